"""Results for people: text, the HTML page, and the plots that serve every family."""
