"""One script a page. They only lay out: tables come from `stp_core`, and pictures from `figures`."""
