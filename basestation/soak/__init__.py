"""The soak test: one seed invents a site and a season of trouble, runs it, and checks the outcome."""
