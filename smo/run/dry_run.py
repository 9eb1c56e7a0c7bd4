"""Quotes that release 0.1.0 pickled look for their class here."""

from smo.budget.quote import Quote as Quote
