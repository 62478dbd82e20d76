"""Self-contained HTML pages, drawn as inline SVG."""
