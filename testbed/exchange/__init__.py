"""Other tools' data: field recordings in, and CSV, COMTRADE and streams out."""
