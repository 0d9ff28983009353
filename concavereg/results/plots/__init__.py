"""From a fitted model to the panels that ``plotting`` draws."""
