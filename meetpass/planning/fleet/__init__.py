"""Cover each trip's seats with the cheapest units, and roster them. See chapter 4 of Cacchiani's thesis."""
