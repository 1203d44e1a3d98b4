"""Results in plain words, for the pages and the report alike. Nothing here touches Streamlit."""
