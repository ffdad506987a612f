import tracemalloc

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

import trajopt
from trajopt import engrave


def frame(left):
    """A dark square that may move along the top, and a bar that stays at the bottom."""
    pixels = np.full((48, 64), 255, np.uint8)
    pixels[4:16, left : left + 12], pixels[36:44, 4:60] = 0, 100
    return pixels


@pytest.mark.parametrize("style", ["dots", "dashes", pytest.param("curve", marks=pytest.mark.slow)])
def test_marks_follow_what_moves_and_rest_where_nothing_does(style):
    frames = engrave.animate([frame(left) for left in (4, 4, 8, 12, 16)], style=style, points=600).frames
    assert frames.shape == (5, 600, 2)
    assert (frames[0] == frames[1]).all()
    top = frames[..., 1] > 0.48
    assert [64 * np.median(frames[k, top[k], 0]) for k in (0, 4)] == pytest.approx([10, 22], abs=1.5)
    bar = frames[3, :, 1] < 0.2
    assert style == "curve" or (frames[3, bar] == frames[4, bar]).all(axis=1).mean() > 0.8


def test_a_gif_keeps_its_timing_and_blank_frames_stay_blank(command, tmp_path):
    first, *rest = (Image.fromarray(pixels) for pixels in (frame(0) | 255, frame(4), frame(30)))
    first.save(tmp_path / "in.gif", save_all=True, append_images=rest, duration=[50, 300, 80])
    assert command("animate", tmp_path / "in.gif", "--points", 300, "--color", "-o", tmp_path / "out")[0] == 0
    with Image.open(tmp_path / "out/animation.gif") as movie:
        shown = [
            (image.info["duration"], np.asarray(image.convert("L")) / 255)
            for image in ImageSequence.Iterator(movie)
        ]
    assert [duration for duration, _ in shown] == [50, 300, 80]
    assert [1 - look.mean() for _, look in shown] == pytest.approx(
        [0, *[0.8 * (1 - frame(4).mean() / 255)] * 2], abs=0.015
    )
    assert shown[1][1][60:140, 60:140].mean() < 0.4 < 0.99 < shown[2][1][60:140, 60:140].mean()
    assert np.load(tmp_path / "out/frames.npy").shape == (3, 300, 2)


def test_a_folders_frames_come_in_the_order_of_their_numbers(tmp_path):
    for number, left in ((2, 4), (10, 40)):
        Image.fromarray(frame(left)).save(tmp_path / f"frame{number}.png")
    (tmp_path / "notes.txt").write_text("not a frame")
    first, second = engrave.animate(tmp_path, points=200).frames
    assert first[:, 0].mean() + 0.1 < second[:, 0].mean()


def test_a_noisy_but_still_mp4_does_not_flicker(tmp_path):
    random = np.random.default_rng(0)
    with av.open(str(tmp_path / "in.mp4"), "w") as container:
        stream = container.add_stream("libx264", rate=25, width=64, height=48)
        for _ in range(6):
            noisy = np.uint8(0.8 * frame(4) + 8 * random.random((48, 64)))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(noisy, format="gray")))
        container.mux(stream.encode())
    animation = engrave.animate(tmp_path / "in.mp4", points=300)
    animation.save(tmp_path / "out")
    assert (animation.frames == animation.frames[0]).all()
    with av.open(str(tmp_path / "out/animation.mp4")) as container:
        assert [picture.time for picture in container.decode()] == pytest.approx(np.arange(6) / 25)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames():
    def peak(count):
        tracemalloc.start()
        engrave.animate(np.broadcast_to(frame(4), (count, 48, 64)), points=2000)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(40) < peak(4) + 300_000  # a frame's points take 32 kB, and its picture far more


def test_refuses(tmp_path):
    (tmp_path / "text.mp4").write_text("not a video")
    (tmp_path / "empty").mkdir()
    for video, cause in [
        (tmp_path / "text.mp4", "not a video"),
        (tmp_path / "empty", "no pictures"),
        (tmp_path / "missing.mp4", "No such file"),
        (np.ones((2, 9, 9)), "blank"),
        ([frame(4), frame(4).T], "one size"),
    ]:
        with pytest.raises(trajopt.InputError, match=cause):
            engrave.animate(video, points=100)
