"""Pearson's correlation with a trait."""

from functools import partial

from ..models._correlation import Correlation
from ..nulls._parametric import correlation_test

parametric = partial(correlation_test, ranked=False)
scorer = partial(Correlation, ranked=False)
