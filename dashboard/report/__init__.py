"""The report: one HTML file, made from the pages' own sentences and figures, that opens offline."""
