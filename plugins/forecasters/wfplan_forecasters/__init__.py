"""Forecasters: histories become forecasts."""
