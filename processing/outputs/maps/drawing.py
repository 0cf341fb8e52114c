"""Images for the report, drawn in CSS pixels to be independent of the screen's resolution."""

from __future__ import annotations

from qgis.PyQt.QtCore import QBuffer, QIODevice
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter

from ....solver.io.ownership import PRODUCT_NAME

PIXEL_RATIO = 2  # image pixels per CSS pixel
TEXT_COLOUR = "#1c1c1c"


def create_blank_image(width_px: int, height_px: int) -> QImage:
    """Return a white image of the given size in CSS pixels."""
    image = QImage(PIXEL_RATIO * width_px, PIXEL_RATIO * height_px, QImage.Format.Format_RGB32)
    if image.isNull():
        raise MemoryError
    image.fill(QColor("white"))
    return image


def create_painter(image: QImage) -> QPainter:
    """Return an antialiased painter on `image` that uses CSS pixels.

    Use it as a context manager: a painter left active by cancellation outlives its image and
    crashes.
    """
    painter = QPainter(image)
    painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.TextAntialiasing)
    painter.scale(PIXEL_RATIO, PIXEL_RATIO)
    set_font(painter, 11)
    return painter


def set_font(
    painter: QPainter, size_px: int, bold: bool = False, colour: str = TEXT_COLOUR
) -> None:
    """Set the font and the pen colour of `painter`."""
    font = QFont("Arial")
    font.setPixelSize(size_px)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    painter.setFont(font)
    painter.setPen(QColor(colour))


def encode_png(image: QImage) -> bytes:
    """Return `image` as PNG bytes, with the plugin's name in the Software tag."""
    image.setText("Software", PRODUCT_NAME)
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if not image.save(buffer, "PNG"):
        raise MemoryError
    return bytes(buffer.data())
