"""The paper's figures: what is in them, and how they reach the disk."""

import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from fastpi._figures import NAMES, draw

ROOT = Path(__file__).parent.parent
DPI = 50
QUICK = "truncated_wells"
FREE_DENSITY = 1 / (2 * np.pi * 0.25 * 10)
BARRIER_CAUSTICS = [-6.30418252, -1.94797257]  # for x0 = −5 and T = 10


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """Each name's file, and the figure that was saved to it."""
    figures, save = [], Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", keep)
        paths = draw(tmp_path_factory.mktemp("figures") / "new" / "folder", dpi=DPI)
    return dict(zip(NAMES, zip(paths, figures, strict=True), strict=True))


def panels(drawn, name):
    return [ax for ax in drawn[name][1].axes if ax.get_label() != "<colorbar>"]


def density(ax, across, up):
    """The value that the image shows at a point."""
    image = ax.images[0]
    (left, right, bottom, top), data = image.get_extent(), image.get_array()
    row = int((up - bottom) / (top - bottom) * data.shape[0])
    return data[row, int((across - left) / (right - left) * data.shape[1])]


def crossings(ax, column, level):
    """The other coordinate wherever a curve's coordinate `column` passes `level`."""
    found = []
    for line in ax.lines:
        xy = line.get_xydata()
        offset, other = xy[:, column] - level, xy[:, 1 - column]
        for i in np.flatnonzero(np.diff(offset > 0)):
            share = offset[i] / (offset[i] - offset[i + 1])
            found.append(other[i] + share * (other[i + 1] - other[i]))
    return sorted(found)


def check_files_and_labels(drawn):
    for name, (path, figure) in drawn.items():
        assert path.name == f"{name}.png"
        pixels = imread(path)
        assert pixels.shape[1::-1] == pytest.approx(figure.get_size_inches() * DPI, abs=1), name
        assert np.ptp(pixels[..., :3], axis=2).max() > 0.3, f"{name} has no colour"
        used = figure.get_tightbbox()
        assert (used.min >= 0).all(), name
        assert (used.max <= figure.get_size_inches()).all(), name
        for ax in panels(drawn, name):
            assert ax.get_xlabel(), name
            assert ax.get_ylabel(), name


def check_legends_hide_nothing(drawn):
    for name, (_, figure) in drawn.items():
        for ax in panels(drawn, name):
            for legend in filter(None, [ax.get_legend(), *figure.legends]):
                for line in ax.lines:
                    shown = ax.transData.transform(line.get_xydata())
                    shown = shown[[ax.bbox.contains(*point) for point in shown]]
                    assert not legend.get_window_extent().count_contains(shown), name


def check_fringes_are_resolved(drawn):
    for name in ("barrier", "step", "gaussian_wells"):
        for ax in panels(drawn, name):
            data = np.asarray(ax.images[0].get_array())
            spectrum = np.abs(np.fft.rfft(data * np.hanning(len(data)))) ** 2
            under_four_samples = np.fft.rfftfreq(len(data)) > 1 / 4
            assert spectrum[:, under_four_samples].sum() < 1e-6 * spectrum.sum(), name


def check_caustics_bound_the_interference(drawn):
    exact, evolution = panels(drawn, "barrier")[-1], panels(drawn, "evolution")[0]
    assert crossings(exact, 0, -5) == pytest.approx(BARRIER_CAUSTICS, abs=0.01)
    assert crossings(evolution, 1, 10) == pytest.approx(BARRIER_CAUSTICS, abs=0.01)
    between = np.linspace(*BARRIER_CAUSTICS, 100)
    for shown in (lambda x1: density(exact, -5, x1), lambda x1: density(evolution, x1, 10)):
        fringes = [shown(x1) for x1 in between]
        assert min(fringes) < FREE_DENSITY / 4 < 4 * FREE_DENSITY < max(fringes)
        assert shown(-14) == pytest.approx(FREE_DENSITY, rel=0.01)
        assert shown(0) < FREE_DENSITY / 20
    # The step reflects only what comes from its low side, on the left.
    for ax in panels(drawn, "step"):
        assert len(crossings(ax, 0, -4)) == 2
        assert not crossings(ax, 0, 4)
        assert density(ax, 10, 10) == pytest.approx(FREE_DENSITY, rel=0.01)


def check_the_allowed_contours_touch_a_hull(drawn):
    (ax,) = panels(drawn, "contour")
    poles, contour = (
        next(line.get_xydata() @ [1, 1j] for line in ax.lines if line.get_label().startswith(word))
        for word in ("poles", "contour")
    )
    saddle, widest = contour.mean(), 2 * np.angle(contour[1] - contour[0])
    clearance = ((poles - saddle) * np.exp(-1j * widest)).imag * np.sign(poles.imag)
    assert clearance.min() == pytest.approx(0, abs=1e-12)


def check_curves(drawn):
    sizes, residuals = panels(drawn, "j_integrals")
    far_left = [line.get_ydata()[0] for line in sizes.lines]
    assert far_left == pytest.approx(np.arange(2, 21) ** -0.5, abs=1e-3)
    assert max(line.get_ydata()[0] for line in residuals.lines) < 1e-3

    errors = [line.get_ydata().max() for line in panels(drawn, "slices")[1].lines]
    assert len(errors) == 4
    assert (np.diff(errors) < 0).all()

    for line in panels(drawn, "xi")[1].lines:  # Slow paths never reach the barrier.
        assert np.interp(0.3, *line.get_data()) == pytest.approx(-7, abs=1e-3)

    for alpha, line in zip(
        (1, 1.25, 1.5, 1.75, 2, np.inf), panels(drawn, QUICK)[0].lines, strict=True
    ):
        x, V = line.get_data()
        assert pytest.approx((x**2 - 1) ** 2 / (1 + (x / alpha) ** 4)) == V

    wiggles = [
        np.count_nonzero(np.diff(np.diff(ax.lines[0].get_ydata()) > 0))
        for ax in panels(drawn, "well_propagators")
    ]
    assert wiggles[0] < wiggles[1] < wiggles[2]

    N, epsilon = panels(drawn, "convergence")[0].lines[0].get_data()
    assert (len(N), N[0], N[-1]) == (61, 2, 1024)
    assert (epsilon * N**2)[N >= 256] == pytest.approx(1.150, rel=0.01)


def test_the_figures_show_what_they_should(drawn):
    # One test, so that parallel workers do not each draw everything.
    check_files_and_labels(drawn)
    check_legends_hide_nothing(drawn)
    check_fringes_are_resolved(drawn)
    check_caustics_bound_the_interference(drawn)
    check_the_allowed_contours_touch_a_hull(drawn)
    check_curves(drawn)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": [QUICK, "barier"]}, "'barrier'.*not 'barier'"),
        ({"names": []}, "no figure is named"),
        ({"dpi": 1}, "from 20 to 600"),
        ({"dpi": 10**6}, "from 20 to 600"),
        ({"dpi": np.nan}, "dpi holds NaN"),
    ],
)
def test_bad_options_leave_nothing_behind(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        draw(tmp_path / "new", **options)
    assert not list(tmp_path.iterdir())


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="give a folder"):
        draw(tmp_path / "file")


def test_an_existing_file_stops_all_drawing_unless_overwritten(tmp_path, capsys):
    old = tmp_path / f"{QUICK}.png"
    old.write_text("mine")
    with pytest.raises(FileExistsError, match="pass overwrite=True"):
        draw(tmp_path)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "mine"

    settings = matplotlib.rcParams.copy()
    assert draw(tmp_path, names=[QUICK, QUICK], dpi=DPI, overwrite=True, progress=True) == [old]
    assert old.read_bytes().startswith(b"\x89PNG")
    assert "figures" in capsys.readouterr().err
    assert dict.items(matplotlib.rcParams) == dict.items(settings)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(figure, draft, **options):
        draft.write_text("half")
        raise OSError("the disk is full")

    old = tmp_path / f"{QUICK}.png"
    old.write_text("mine")
    monkeypatch.setattr(Figure, "savefig", fail)
    with pytest.raises(OSError, match="full"):
        draw(tmp_path, names=QUICK, overwrite=True)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "mine"


def test_matplotlib_loads_only_to_draw_and_pyplot_never(tmp_path):
    script = f"""
import sys
from fastpi._figures import draw
assert "matplotlib" not in sys.modules
draw(sys.argv[1], names=["contour"], dpi={DPI})
assert "matplotlib.pyplot" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stdout) == (0, b""), done.stderr


def test_the_gallery_has_a_small_image_of_each_figure():
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    for name in NAMES:
        assert f"(images/{name}.png)" in page
        assert (ROOT / "docs" / "images" / f"{name}.png").stat().st_size < 125_000
