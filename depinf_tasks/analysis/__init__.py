"""From a survey and a study's questions to result rows, which then go through ``disclosure``."""
