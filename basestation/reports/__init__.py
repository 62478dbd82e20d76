"""HTML reports, each one file that opens offline, and wiring diagrams."""
