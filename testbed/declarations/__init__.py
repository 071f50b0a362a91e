"""The means by which a key or an option is declared once, with its type, default and meaning."""
