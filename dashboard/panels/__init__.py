"""Parts of pages that are shared, or too large to sit in their page's script."""
