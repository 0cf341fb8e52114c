"""Synthetic weather for the demo city: a temperate coast, over the years of its fires."""

from __future__ import annotations

import numpy as np

from ...solver.model.weather import WeatherRecord

_START_YEAR, _END_YEAR = "2022", "2025"
_WET_HOUR_FRACTION = 0.09


def generate_weather() -> WeatherRecord:
    """Return three years of hourly weather, which is the same on every call."""
    # RandomState's stream is frozen, so every numpy version generates the same weather.
    rng = np.random.RandomState(12)
    times = np.arange(_START_YEAR, _END_YEAR, dtype="datetime64[h]")
    hour = np.arange(len(times))
    annual_cycle = -np.cos(2 * np.pi * (hour / 24 - 20) / 365.25)
    daily_cycle = np.cos(2 * np.pi * (hour - 15) / 24)

    def generate_noise(correlation_h: int) -> np.ndarray:
        """Return unit-variance noise that changes little within `correlation_h` hours."""
        window = np.hanning(2 * correlation_h)
        noise = rng.standard_normal(len(times) + len(window) - 1)
        return np.convolve(noise, window / np.linalg.norm(window), "valid")

    east, north = 1.2 + 2.6 * generate_noise(14), 1.5 * annual_cycle + 2.6 * generate_noise(14)
    wetness = generate_noise(6) + 0.25 * annual_cycle
    excess_wetness = np.maximum(wetness - np.quantile(wetness, 1 - _WET_HOUR_FRACTION), 0)
    columns = {
        "wind_ms": np.hypot(east, north) * (1 - 0.12 * annual_cycle + 0.15 * daily_cycle),
        "wind_from_deg": np.degrees(np.arctan2(-east, -north)).round(-1) % 360,
        "temp_c": 14 + 12 * annual_cycle + 3.5 * daily_cycle + 3 * generate_noise(60),
        "precip_mm": 3 * excess_wetness * (1 + 0.5 * annual_cycle),
    }
    return WeatherRecord.from_columns(
        times, {key: values.round(1) for key, values in columns.items()}
    )
