"""From text and workbooks to tables of cells, and what a cell means."""
