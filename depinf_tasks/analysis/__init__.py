"""From a survey and a study's questions to result rows, which ``disclosure`` then clears."""
