"""Maps, figures and pages. Nothing here estimates."""
