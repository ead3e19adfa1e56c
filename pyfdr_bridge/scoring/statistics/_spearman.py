"""Spearman's rank correlation with a trait."""

from functools import partial

from ..models._correlation import Correlation
from ..nulls._parametric import correlation_test

parametric = partial(correlation_test, ranked=True)
scorer = partial(Correlation, ranked=True)
