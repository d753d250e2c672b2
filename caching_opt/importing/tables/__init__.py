"""From bytes to cells: decoding, delimiters, workbooks, numbers, labels and totals."""
