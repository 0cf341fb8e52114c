"""Lay out the report's sections on A4 pages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from qgis.PyQt.QtCore import QBuffer, QIODevice, QMarginsF, QRectF, QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QPageSize, QPainter, QPdfWriter, QTextDocument

from ....solver.io.markup import PAGE_WIDTH_PX, Html, render_page
from ....solver.io.ownership import PRODUCT_NAME

# All lengths are in CSS pixels, to be independent of the screen's resolution.
_PAGE_WIDTH, _TOP_MARGIN, _BODY_HEIGHT = 794, 48, 1010
_SECTION_GAP = 18
_INDENT = 16


@dataclass(frozen=True)
class ReportSection:
    """Blocks that are not split across pages if they fit on one."""

    blocks: list[Html]
    page_break_after: bool = False


def render_pdf(title: str, footer: str, sections: Sequence[ReportSection]) -> bytes:
    """Return `sections` as an A4 PDF, with `footer` and the page number on each page."""
    pages = _split_into_pages(title, sections)
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(0, 0, 0, 0))
    writer.setResolution(300)
    writer.setTitle(title)
    writer.setCreator(PRODUCT_NAME)
    with QPainter(writer) as painter:
        painter.scale(writer.width() / _PAGE_WIDTH, writer.width() / _PAGE_WIDTH)
        painter.translate((_PAGE_WIDTH - PAGE_WIDTH_PX) / 2, _TOP_MARGIN)
        for page_number, fragments in enumerate(pages, 1):
            if page_number > 1:
                writer.newPage()
            for document, top, page_index in fragments:
                painter.save()
                painter.translate(0, top - page_index * _BODY_HEIGHT)
                document.drawContents(
                    painter, QRectF(0, page_index * _BODY_HEIGHT, PAGE_WIDTH_PX + 2, _BODY_HEIGHT)
                )
                painter.restore()
            _paint_footer(painter, footer, f"{page_number} / {len(pages)}")
    return bytes(buffer.data())


def can_fit_on_page(title: str, blocks: Sequence[Html]) -> bool:
    """Return whether `blocks` fit on one page.

    The blocks are measured, since fonts differ between computers.
    """
    return bool(_create_document(title, blocks).size().height() <= _BODY_HEIGHT)


def _create_document(title: str, blocks: Sequence[Html]) -> QTextDocument:
    """Return a text document with `blocks` laid out at the page's body width."""
    document = QTextDocument()
    document.setUseDesignMetrics(True)
    document.setDefaultFont(_disable_ligatures(document.defaultFont()))
    document.setDocumentMargin(0)
    document.setIndentWidth(_INDENT)
    document.setHtml(render_page(title, blocks, for_browser=False))
    document.setTextWidth(PAGE_WIDTH_PX)
    return document


def _split_into_pages(
    title: str, sections: Sequence[ReportSection]
) -> list[list[tuple[QTextDocument, float, int]]]:
    """Return, for each page, its (document, top offset, page index within the document) tuples."""
    pages: list[list[tuple[QTextDocument, float, int]]] = [[]]
    used_height = 0.0
    for section in sections:
        document = _create_document(title, section.blocks)
        height = document.size().height()
        if pages[-1] and used_height + height > _BODY_HEIGHT:
            pages.append([])
            used_height = 0.0
        pages[-1].append((document, used_height, 0))
        used_height += height + _SECTION_GAP
        if height > _BODY_HEIGHT:
            document.setPageSize(QSizeF(PAGE_WIDTH_PX, _BODY_HEIGHT))
            pages += [
                [(document, 0.0, page_index)] for page_index in range(1, document.pageCount())
            ]
            bottom = document.documentLayout().blockBoundingRect(document.lastBlock()).bottom()
            used_height = bottom - (document.pageCount() - 1) * _BODY_HEIGHT + _SECTION_GAP
        if section.page_break_after and height <= _BODY_HEIGHT:
            used_height = _BODY_HEIGHT
    return pages


def _paint_footer(painter: QPainter, title: str, page_label: str) -> None:
    """Draw `title` at the left and `page_label` at the right, below the page body."""
    font = _disable_ligatures(painter.font())
    font.setPixelSize(10)
    painter.setFont(font)
    painter.setPen(QColor("#777777"))
    line = QRectF(0, _BODY_HEIGHT + 18, PAGE_WIDTH_PX, 16)
    painter.drawText(line.adjusted(0, 0, -60, 0), Qt.AlignmentFlag.AlignLeft, title)
    painter.drawText(line, Qt.AlignmentFlag.AlignRight, page_label)


def _disable_ligatures(font: QFont) -> QFont:
    """Disable the ligatures of `font` by setting a nonzero letter spacing, and return it.

    With ligatures, searching the PDF for "Springfield" may find nothing.
    """
    font.setLetterSpacing(QFont.SpacingType.AbsoluteSpacing, 1 / 64)
    return font
