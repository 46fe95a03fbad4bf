"""Calls of NumPy and SciPy, by subject. Each is tried as plain Python, and those marked `!` also compiled.

`x` and `v` are rows of the type under test, `z` is complex, `m` a matrix, `t` has three dimensions and `k` is 3.
"""

import numpy as np
import scipy.fft
import scipy.fftpack
import scipy.linalg
import scipy.ndimage
import scipy.signal
import scipy.special

NAMES = {"np": np, "scipy": scipy, "signal": scipy.signal, "ndimage": scipy.ndimage}
NAMES["B"], NAMES["A"] = scipy.signal.butter(4, 0.3)
NAMES["SOS"] = scipy.signal.butter(3, 0.2, output="sos")

_CALLS = {
    "fourier": """
        np.fft.rfft(x)
        ! np.fft.rfft(x, 37 * k)
        ! np.fft.rfft(v, n=90, norm="ortho")
        np.fft.irfft(z)
        ! scipy.fft.irfft(z, 21)
        np.fft.fft(x)
        ! scipy.fft.ifft(z, 74, norm="forward")
        np.fft.rfft(m, axis=0)
        np.fft.irfft(z, 8, norm="ortho")
        np.fft.irfft(m, 11, 0)
        np.fft.fft(t, axis=1)
        np.fft.ifft(t, 5, 0, "ortho")
        np.fft.rfft(np.arange(10))
        scipy.fft.rfft(x, 2, workers=2)
        scipy.fft.fft(x, overwrite_x=False)
        scipy.fftpack.fft(x, 9)
        scipy.fftpack.ifft(z)
        ! np.fft.rfftfreq(k * 5, 0.1)
        np.fft.fftfreq(7)
        scipy.fft.fftfreq(8, d=0.5)
        np.fft.fftshift(m)
        np.fft.ifftshift(v)
        signal.hilbert(x)
        signal.resample(x, 48)
        signal.resample(x, 10)
        signal.resample(m, 4, axis=1)
        scipy.fft.next_fast_len(131, True)
        signal.hilbert(m, 9, axis=0)
    """,
    "filters": """
        ! signal.lfilter(B, A, x)
        ! signal.lfilter([1, 0.5], (2, -0.9), x, zi=[0.25])
        signal.lfilter(v, 1, x, zi=v[1:])
        signal.lfilter(v[:2], v[2:3], x)
        signal.lfilter([1], [1, -0.5j], x, zi=z[:1])
        ! signal.sosfilt(SOS, x, zi=signal.sosfilt_zi(SOS))
        signal.lfilter(B, A, m, axis=0, zi=m[:4])
        signal.lfilter(B, A, t, 1)
        signal.lfilter(x, [2.0], v, zi=x[1:])
        signal.lfilter(2.0, 1.0, x)
        signal.lfilter(B.astype(x.dtype), A.astype(x.dtype), x[::2])
        signal.sosfilt(SOS.astype(x.dtype), x)
        signal.sosfilt(SOS[0], m, 0)
        signal.sosfilt(SOS, m, axis=0, zi=np.arange(28.0).reshape(2, 2, 7))
        signal.sosfilt(SOS, t, zi=np.arange(48.0).reshape(2, 3, 4, 2))
        signal.lfilter_zi(B, 2 * A)
        signal.filtfilt(B, A, x)
        signal.filtfilt(B, A, m, padlen=0)
        signal.sosfiltfilt(SOS, x)
    """,
    "design": """
        ! signal.butter(k, 900.0, "highpass", fs=48000)
        signal.butter(4, 0.1 * k, output="sos")
        signal.butter(3, [0.1, 0.3], btype="band")
        signal.butter(2, (300, 3000), "bandstop", fs=44100)
        signal.iirnotch(50 * k, 30, 8000)
        signal.bilinear([0, 1, 0], [0.5, 2, 3], fs=k)
        signal.iirpeak(0.2, 5)
        signal.get_window("hann", 4 * k)
        signal.windows.blackman(9)
        signal.windows.hamming(8, sym=False)
        signal.windows.hann(1)
    """,
    "convolution": """
        ! np.correlate(x, v, "full")
        signal.fftconvolve(np.tile(x, 50), np.tile(v, 90), mode="same")
        signal.convolve(v, x, "valid", "direct")
        np.convolve(np.arange(5), x, "same")
        np.correlate(z, z[:4])
        signal.correlate(z, v)
        signal.oaconvolve(x, v)
        signal.resample_poly(x, 2, k)
        signal.resample_poly(m, 4, 2, axis=1)
        signal.resample_poly(x, 3, 3)
        signal.upfirdn(v, x, 3, 2)
    """,
    "matrices": """
        ! m @ m.T
        np.dot(m[:, 1:6], np.ones((5, k)))
        np.matmul(t, m[:5])
        np.dot(t, m[:5, 0])
        np.dot(2.0, m)
        np.matmul([1, 2, 3], v[:3])
        np.inner(m, m)
        np.vdot(z, z)
        ! np.outer(x, v)
        np.linalg.solve(m[:k, :k], v[:k])
        scipy.linalg.inv(m[:3, :3])
    """,
    "tensors": """
        ! np.einsum("oci,ck->oki", t, m[:4])
        np.einsum("bij,bj->bi", t, m[:3, :5])
        np.einsum("ij,ij", m, m)
        np.einsum("ji,j", m, v[:6])
        np.tensordot(t, m[:4, :5])
        np.tensordot(t, m[:3], axes=(0, 0))
        np.matmul(m[:, :4], t)
        np.dot(m[:, :4], t)
        t @ t.swapaxes(1, 2)
        np.moveaxis(t, 0, -1)
    """,
    "converting": """
        ! x.astype(np.float64, copy=False), np.array(x, dtype=np.float32, copy=True)
        ! np.ascontiguousarray(m.T, dtype=np.float64), np.asarray(x, np.float64), np.asarray([x[0], x[1]])
        ! m.T.reshape(-1), np.reshape(x[::2], (k, -1))
        np.array(v.tolist())
        ! np.issubdtype(x.dtype, np.floating), x.dtype == np.float32, x.dtype not in (np.int16, np.int32), np.ndim(m)
        ! np.maximum.accumulate(x)
        np.add.reduce(m)
        np.subtract.outer(v, x)
        ! np.divide(v, x[:7], out=np.zeros_like(v), where=v > 0)
    """,
    "joining": """
        ! np.concatenate((x, [0.5, 1], v[::2]))
        ! np.concatenate([m, m[:, :2]], axis=1)
        ! np.concatenate([x[:i] for i in range(k)])
        np.concatenate((m, m[:1]))
        np.concatenate((t, t[:, :2]), -2)
        np.concatenate((m, z), axis=None)
        np.concatenate((x, v), dtype=np.float32)
        ! np.stack((x, 2 * x), axis=-1)
        np.stack([m, m], 1)
        np.hstack((1.5, x, 2))
        np.hstack((m, m))
        np.vstack((m, x[:7]))
        np.column_stack((v[:6], m))
        np.append(x[0], x[:-1])
        np.append(x, 0.5)
        np.append(m, m, axis=0)
        np.array([x, x * x])
        ! np.array([v * i for i in range(k)])
        ! np.r_[1, x, 0.5, v[::-1]]
        np.insert(x, k, 1)
        np.insert(x, -2, v)
    """,
    "shaping": """
        ! np.roll(m, -1, axis=1)
        np.roll(m, 8, axis=0)
        np.roll(t, 5)
        np.roll(t, 2, 1)
        ! np.pad(x, (k, 1), "constant", constant_values=2)
        ! np.pad(m, ((0, 1), (k, 0)), mode="reflect")
        np.pad(v, 20, "symmetric")
        np.pad(v, (2, 19), "wrap")
        np.pad(m, 2, "edge")
        np.pad(m, (1, 2), constant_values=((1, 2), (3, 4)))
        np.resize(v, 7 * k)
        np.resize(x, (2, 3))
        np.tile(v, (k, 2))
        np.tile(m, 2)
        ! np.repeat(m, k, axis=0)
        np.repeat(t, 2, 1)
        np.repeat(0.5, 4)
        np.flip(m, 1)
        np.flip(t)
        np.atleast_2d(v)
        np.atleast_1d(0.5)
        m[:1].squeeze(0)
        m.T.flatten()
        ! np.isscalar(x), np.isscalar(x[0])
        np.diff(x, prepend=x[0])
        np.gradient(x, 0.5)
        np.diff(m, 2, axis=0, append=0)
    """,
    "reductions": """
        ! m.sum(axis=0)
        ! np.mean(m, axis=-1, keepdims=True)
        ! m.max(1)
        np.argmin(m, axis=0)
        np.mean(m, 0)
        np.sum(t, 1)
        np.sum(m > 0, axis=0)
        np.sum(m, keepdims=True)
        np.sum(m, 1, np.float64)
        np.prod(t, axis=0, keepdims=True)
        np.any(m > 1, 1)
        np.count_nonzero(m > 0, axis=1)
        np.ptp(m, 0)
        np.std(m, axis=1, ddof=1)
        np.var(z)
        np.linalg.norm(m, axis=0)
        np.linalg.norm(z, 1)
        np.average(m, 1, weights=np.arange(7))
        ! x.cumsum()
        np.cumprod(m, axis=0)
        np.cumsum(m > 0)
        np.cumsum(t, 1)
        ! np.unwrap(5 * x)
        np.unwrap(9 * m, axis=0, period=4.0)
    """,
    "sorting": """
        ! np.sort(x)
        np.argsort(m, axis=0)
        np.sort(np.append(np.nan, m), None)
        ! np.median(x)
        np.median(m, axis=1)
        np.median(np.arange(4))
        np.median(np.append(x, np.nan))
        np.percentile(x, 30)
        np.quantile(m, 0.9, 0, keepdims=True)
        ! ndimage.maximum_filter1d(x, 4)
        ndimage.minimum_filter1d(m, 3, axis=0, mode="constant", cval=-0.5)
        ndimage.uniform_filter1d(x, 5, mode="mirror")
        ndimage.median_filter(x, 4, mode="nearest")
        signal.medfilt(x, 5)
    """,
    "selecting": """
        ! x[x > 0], m[m > 0]
        ! np.take(v, np.arange(-9, 9), mode="wrap"), np.select([x > 1, x > 0], [x, -x], 2)
        np.take(v, (-2, 9), mode="clip")
        np.polyval([1, 2, 3], m)
        ! [0.5 * i for i in range(len(v))] * v + v * range(7)
        np.tanh([0.5 * i for i in range(k)])
        x[np.where(x < 0)]
        np.flatnonzero(m > 0)
        np.bincount((4 * np.abs(v)).astype(np.int64), v, 20)
        np.interp(m, (-1, 0, 2), v[:3], left=5)
        ! np.interp(x, range(7), m[0])
        ! np.angle(z)
        np.angle(z, deg=True)
        np.nan_to_num(np.log(x), nan=-1.0)
        ! scipy.special.expit(x)
        signal.sawtooth(9 * x, 0.3)
        signal.square(9 * x, duty=0.2)
    """,
}
_LINES = {subject: [line.strip() for line in text.strip().splitlines()] for subject, text in _CALLS.items()}
CALLS = {subject: {line.lstrip("! "): line[0] == "!" for line in lines} for subject, lines in _LINES.items()}
EVERY_CALL = [text for calls in CALLS.values() for text in calls]


def values(dtype):
    random = np.random.default_rng(5)
    x, v, m, t, parts = (random.normal(size=shape).astype(dtype) for shape in (24, 7, (6, 7), (3, 4, 5), (2, 13)))
    return {"x": x, "v": v, "m": m, "t": t, "z": parts[0] + 1j * parts[1], "k": 3}


def expected(text, dtype):
    with np.errstate(all="ignore"):
        return eval(text, NAMES | values(dtype))


def assert_agrees(found, wanted, dtype, text=""):
    if isinstance(wanted, tuple):
        for pair in zip(found, wanted, strict=True):
            assert_agrees(*pair, dtype)
        return
    found, wanted = np.asarray(found), np.asarray(wanted)
    assert (found.dtype, found.shape) == (wanted.dtype, wanted.shape)
    tolerance = 50 * np.finfo(dtype).eps * max(1, np.abs(np.nan_to_num(wanted)).max(initial=0))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance, err_msg=text)
