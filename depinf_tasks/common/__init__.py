"""Small types and helpers that several stages use. They import no stage."""
