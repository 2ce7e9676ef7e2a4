"""From bytes to cells: tables, dates, numbers and the wall clock."""
