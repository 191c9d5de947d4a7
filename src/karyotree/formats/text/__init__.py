"""Text as people save it: lines, tables, columns and numbers."""
