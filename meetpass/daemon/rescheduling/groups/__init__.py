"""Keeps a large area's plan in groups of runs that do not bear on each other, so that each is solved alone.

This is independence detection, as in multi-agent path finding. A solve covers a *scope* of whole groups, and
ignores all other trains. If its plan crosses one of those, that one's group joins the scope, and it is solved
again. To ignore trains is a relaxation, so the scopes' lower bounds add up to one for the area.
"""
