"""Results that release 0.1.0 pickled look for their class here."""

from smo.run.result import MultiResult as MultiResult
