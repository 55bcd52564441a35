"""A record's echo train, and a model's, through one filter so that they can be compared."""

import math
from typing import Any

import numpy as np

from ...ledger.readings import WaveTrain
from .comtrade import FloatArray
from .currents import Currents
from .echo_model import Spectra

# A step becomes a bell this wide; wider on a long line, whose echoes are too.
_LEAST_WIDTH_US = 2.4
_WIDTHS_IN_LINE = 190
_STEP_IN_WIDTHS = 1.2
# What changes more slowly than this is left out: the model has no power frequency.
_SLOW_US = 20.0
_LEAD_STEPS = 4
# The FFT wraps late waves round to the start. Damping reduces them by this many nepers.
_DAMPING = 4.0
# The model errs most in and just after a high wave, so such samples count for less.
_HIGH_WAVE, _DECAY_US = 0.25, 12.0
_LEAST_GROUND_SHARE = 0.02


class EchoTrace:
    """Even samples from just before the first wave, which is 1 high."""

    def __init__(self, twlpt_us: float, window_us: float, sample_us: float) -> None:
        self.width_us = max(_LEAST_WIDTH_US, twlpt_us / _WIDTHS_IN_LINE, 1.2 * sample_us)
        self.step_us = _STEP_IN_WIDTHS * self.width_us
        count = max(int(window_us / self.step_us), 1) + _LEAD_STEPS
        self.times_us = (np.arange(count) - _LEAD_STEPS) * self.step_us
        self._size = 32 * math.ceil((1.12 * count + 8) / 32)
        damping = _DAMPING / (self._size * self.step_us)
        s = damping + 2j * np.pi * np.fft.rfftfreq(self._size, self.step_us)
        self.s: Spectra = s.astype(np.complex64)
        self._filter = (self._filter_response(s) * np.exp(s * self.times_us[0])).astype(
            np.complex64
        )
        self._undamped = np.exp(damping * self.step_us * np.arange(count))
        #: Whether the fault may be to earth. Only three phases can show that it is not.
        self.is_earthed = True
        self.weights = self.seen = np.ones(count, np.float32)

    @classmethod
    def of_record(
        cls, currents: Currents, first_sample: float, twlpt_us: float, window_us: float
    ) -> "EchoTrace":
        """The trace of a record, in the aerial mode of its first wave."""
        sample_us = 1e6 / currents.rate_hz
        left_us = (len(currents.values[0]) - first_sample) * sample_us
        trace = cls(twlpt_us, min(window_us, left_us - 15), sample_us)
        start = max(int(first_sample - 10 * _SLOW_US / sample_us), 0)
        stop = int(first_sample + (window_us + 30) / sample_us)
        steps = np.diff([each[start:stop] for each in currents.values])
        first_us = (first_sample - start - 0.5) * sample_us
        if (quiet := int((first_us - 10) / sample_us)) > 0:
            steps -= steps[:, :quiet].mean(axis=1, keepdims=True)
        if len(steps) == 3:
            ground = steps.mean(axis=0)
            steps -= ground
            trace.is_earthed = np.ptp(ground.cumsum()) > _LEAST_GROUND_SHARE * np.ptp(
                steps.cumsum(axis=1)
            )
        offsets_us = np.arange(steps.shape[1]) * sample_us - first_us
        front = steps @ np.exp(-((offsets_us / trace.width_us) ** 2) / 2)
        if len(steps) == 2 and abs(front[0] - front[1]) > 0.3 * np.abs(front).max():
            front -= front.mean()
        size = 2 * steps.shape[1]
        s = 2j * np.pi * np.fft.rfftfreq(size, sample_us)
        spectrum = np.fft.rfft(front @ steps, size) * trace._filter_response(s)
        finer = max(round(4 * sample_us), 1)
        pulses = np.fft.irfft(spectrum, finer * size)
        offsets_us = np.arange(len(pulses)) * sample_us / finer - first_us
        top = int(np.argmax(np.where(np.abs(offsets_us) < 1.5 * trace.width_us, pulses, -np.inf)))
        trace._set_measured(
            np.interp(trace.times_us + offsets_us[top], offsets_us, pulses / pulses[top])
        )
        return trace

    @classmethod
    def of_train(cls, train: WaveTrain, twlpt_us: float, window_us: float) -> "EchoTrace":
        """Rebuilt from the picks, which are all that the ledger keeps of a reference."""
        trace = cls(twlpt_us, min(window_us, train.window_ns / 1000), 1e6 / train.sample_rate_hz)
        trace.is_earthed = False
        echoes = [each for each in train.echoes if each.delay_ns / 1000 < trace.times_us[-1]]
        spectrum = np.ones_like(trace.s)
        for echo in echoes:
            spectrum += echo.height * np.exp(-trace.s * echo.delay_ns / 1000)
        pulses = trace.render(spectrum)
        trace._set_measured(pulses / pulses[_LEAD_STEPS])
        return trace

    def render(self, spectra: Spectra) -> Any:
        """Weighted as `seen` is."""
        pulses = np.fft.irfft(spectra * self._filter, self._size)[..., : len(self.times_us)]
        return pulses * (self._undamped * self.weights).astype(np.float32)

    def _filter_response(self, s: Any) -> Any:
        return np.exp((s * self.width_us) ** 2 / 2) * s / (s + 1 / _SLOW_US)

    def _set_measured(self, pulses: FloatArray) -> None:
        heights = np.abs(pulses)
        heights[:-1] = np.maximum(heights[:-1], heights[1:])
        fading = self.times_us / _DECAY_US
        wake = np.exp(np.maximum.accumulate(np.log(heights + 1e-9) + fading) - fading)
        self.weights = (1 / np.hypot(1, wake / _HIGH_WAVE)).astype(np.float32)
        self.seen = (pulses * self.weights).astype(np.float32)
