"""Estimators and decisions. Nothing here simulates, solves or prints."""
