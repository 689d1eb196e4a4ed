"""The method: the BCL loop, the active-set loop, the interior crash and the verdicts."""
