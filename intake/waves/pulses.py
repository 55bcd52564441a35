"""The filter that turns a step into a pulse, and the step's time from the pulse's rise."""

import math

import numpy as np

from .comtrade import FloatArray

# How far up its pulse a wave is timed. Lower is less delayed by losses, but nearer the noise.
_EDGE_SHARE = 0.35
# A sharp step's pulse is that far up this many half windows before the step.
_EDGE_LEAD = math.acos(2 * _EDGE_SHARE - 1) / math.pi
# A dip that stays above this share of the crest is a ripple, and parts no two waves.
_DIP_SHARE = 0.8
_LONGEST_RISE = 6
# Lanczos's kernel, which restores a pulse between its samples.
_LOBES, _STEPS = 3, 8
_KERNEL_OFFSETS = np.arange(-_LOBES * _STEPS, _LOBES * _STEPS + 1) / _STEPS
_LANCZOS = np.sinc(_KERNEL_OFFSETS) * np.sinc(_KERNEL_OFFSETS / _LOBES)
_BASELINE_BLOCK_S = 250e-6


def steps_to_pulses(values: FloatArray, reach: float) -> FloatArray:
    """Each step as a raised cosine of its height, which reaches that many samples each side."""
    half = math.ceil(reach)
    kernel = -np.sin(np.pi * np.arange(1 - half, half) / reach)
    pulses = np.asarray(np.convolve(values, kernel / kernel[: half - 1].sum(), "same"), np.float64)
    pulses[:half], pulses[-half:] = pulses[half], pulses[-half - 1]
    return pulses


def pulses_without_baseline(values: FloatArray, reach: float, rate_hz: float) -> FloatArray:
    """The same, less the power-frequency current's own slope, which is a slow baseline."""
    pulses, half = steps_to_pulses(values, reach), math.ceil(reach)
    block = min(round(_BASELINE_BLOCK_S * rate_hz), len(pulses))
    blocks = pulses[: len(pulses) // block * block].reshape(-1, block)[:, :: max(half // 2, 1)]
    middles = (np.arange(len(blocks)) + 0.5) * block
    pulses -= np.interp(np.arange(len(pulses)), middles, np.median(blocks, axis=1))
    return pulses


def crest_after(pulses: FloatArray, sample: int, reach: float) -> int:
    """Noise ripples a finely sampled pulse, so its crest must top all that is just ahead."""
    ahead = max(round(reach) // 2, 1)
    while step := int(pulses[sample : sample + ahead + 1].argmax()):
        sample += step
    return sample


def step_at(pulses: FloatArray, top: int, sign: float, reach: float) -> float:
    """Where a sharp step would lie whose pulse rises when the one with its crest at `top` does."""
    start = max(top - round(_LONGEST_RISE * reach) - _LOBES, 0)
    rise = sign * pulses[start : top + 2 + _LOBES]
    fine = np.zeros(len(rise) * _STEPS)
    fine[::_STEPS] = rise
    fine = np.convolve(fine, _LANCZOS)[_LOBES * _STEPS :]
    before = max(top - start - 1, 0) * _STEPS
    back = fine[before + int(fine[before : before + 2 * _STEPS].argmax()) :: -1]
    level = _EDGE_SHARE * back.item(0)
    # An echo may ride on the tail of another, and then rises from the dip between them.
    is_dip = (np.diff(back, append=np.inf) > 0) & (back < _DIP_SHARE * back[0])
    steps = int(np.argmax((back <= level) | is_dip))
    low, high = back.item(steps), back.item(steps - 1)
    between = (level - low) / (high - low) if steps and low < level < high else 0.0
    return start + (len(back) - 1 - steps + between) / _STEPS + _EDGE_LEAD * reach
