"""Small files that become large when they are read."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

MIB = 1 << 20
RNG = np.random.default_rng(23)
NOTE = "".join(RNG.choice(list("abcdefgh "), 32_000))
# It does not compress, so it buys a file more room.
BALLAST = RNG.bytes(MIB // 2).hex()
HEADER = "symbol,date,amount,close"
DAYS = pd.bdate_range("1800-01-01", "2020-01-01").strftime("%Y-%m-%d").tolist()
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
RELATED = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def gzipped(text):
    return gzip.compress(text.encode(), 6, mtime=0)


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return out.getvalue()


def xlsx(rows, strings=(), styles="", part="worksheets/sheet1.xml"):
    """`rows` are XML. The first four of the shared strings are the header's."""
    header = "".join(f'<c r="{c}1" t="s"><v>{i}</v></c>' for i, c in enumerate("ABCD"))
    texts = "".join(f"<si><t>{text}</t></si>" for text in (*HEADER.split(","), *strings))
    kinds = {"workbook.xml": "sheet.main", "sharedStrings.xml": "sharedStrings", part: "worksheet"}
    office = "application/vnd.openxmlformats-officedocument.spreadsheetml"
    types = (
        f'<Override PartName="/xl/{n}" ContentType="{office}.{k}+xml"/>' for n, k in kinds.items()
    )
    package = "http://schemas.openxmlformats.org/package/2006"
    return zipped(
        {
            "[Content_Types].xml": f'<Types xmlns="{package}/content-types">'
            f"{''.join(types)}</Types>",
            "_rels/.rels": f'<Relationships xmlns="{package}/relationships"><Relationship Id="a" '
            f'Type="{RELATED}/officeDocument" Target="xl/workbook.xml"/></Relationships>',
            "xl/workbook.xml": f'<workbook xmlns="{MAIN}" xmlns:r="{RELATED}"><sheets>'
            '<sheet name="S" sheetId="1" r:id="one"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": f'<Relationships xmlns="{package}/relationships">'
            f'<Relationship Id="one" Type="{RELATED}/worksheet" Target="{part}"/></Relationships>',
            "xl/sharedStrings.xml": f'<sst xmlns="{MAIN}">{texts}</sst>',
            "xl/styles.xml": f'<styleSheet xmlns="{MAIN}"><cellXfs><xf/>{styles}</cellXfs>'
            "</styleSheet>",
            f"xl/{part}": f'<worksheet xmlns="{MAIN}"><sheetData><row r="1">{header}</row>{rows}'
            "</sheetData></worksheet>",
        }
    )


def noted_rows(count):
    cells = '<c r="A{0}" t="s"><v>4</v></c><c r="C{0}"><v>1</v></c>'
    return "".join(f'<row r="{i}">{cells.format(i)}</row>' for i in range(2, count + 2))


def far_cell(place, row):
    return f'<row r="{row}"><c r="{place}{row}"><v>1</v></c></row>'


def xls(cells, n_sheets=1):
    book = xlwt.Workbook()
    for number in range(n_sheets):
        sheet = book.add_sheet(f"S{number}")
        for cell in (*((0, i, name) for i, name in enumerate(HEADER.split(","))), *cells):
            sheet.write(*cell)
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(columns, **options):
    pq.write_table(pa.table(columns), out := io.BytesIO(), compression="zstd", **options)
    return out.getvalue()


def repeated(value, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [value])


def wide(n_symbols, n_days, cell="1"):
    header = ",".join(["date", *(f"S{i}" for i in range(n_symbols))])
    return "\n".join([header, *(day + f",{cell}" * n_symbols for day in DAYS[-n_days:])])


def long(n_symbols, n_days):
    rows = (f"S{i},{day},1,100" for i in range(n_symbols) for day in DAYS[-n_days:])
    return "\n".join([HEADER, *rows])


ROW, PERCENT = "A,2020-01-06,1,1\n", '<xf numFmtId="10"/>'
FILES = {
    "text: many short rows": lambda: (HEADER + "\n" + "A,,1\n" * 400_000).encode(),
    "text: empty lines": lambda: (HEADER + "\n" + ROW + "\n" * 2 * MIB).encode(),
    "text: commas": lambda: (HEADER + "\n" + ("," * 16_000 + "\n") * 130).encode(),
    "text: a wide table": lambda: wide(500, 2000, "9").encode(),
    "text: prices centuries apart": lambda: "".join(
        [
            "time,close\n",
            *(
                f"{y}-06-0{d} 10:{m},9\n"
                for y in (1800, 2020)
                for d in "12345"
                for m in range(10, 60)
            ),
        ]
    ).encode(),
    "text: prices decades apart": lambda: "".join(
        [
            "time,close\n",
            *(
                f"{y}-06-0{d} 10:{m},9\n"
                for y in (1961, 2020)
                for d in "12345"
                for m in range(10, 60)
            ),
        ]
    ).encode(),
    "text: a price or two a day": lambda: "".join(
        ["time,close\n", *(f"{d} 09:3{m},9\n{d} 15:5{m},9\n" for d in DAYS[-15_000:] for m in "01")]
    ).encode(),
    "gzip: one row again and again": lambda: gzipped(HEADER + "\n" + ROW * 1_900_000),
    "gzip: those rows with ballast": lambda: gzipped(
        f"#{BALLAST[: 10**5]}\n" * 5 + HEADER + "\n" + ROW * 1_000_000
    ),
    "gzip: long cells": lambda: gzipped(
        HEADER + "\n" + "".join(f"{i}{'A' * 30_000},2020-01-06,1,1\n" for i in range(1000))
    ),
    "gzip: a wide table": lambda: gzipped(wide(2000, 5000, "9")),
    "gzip: many columns": lambda: gzipped(
        wide(250, 50_000).replace("S", "rv").replace("rv0", "close")
    ),
    "gzip: titled tables": lambda: gzipped("Title\n" + HEADER + "\n" + ROW + "x\n" * 10 * MIB),
    "zip: a book": lambda: zipped({"book.csv": long(25, 40_000)}),
    "zip: a workbook": lambda: zipped({"book.xls": xls([(i, 0, NOTE) for i in range(1, 20_000)])}),
    "json: empty lists": lambda: b"[" + b"[]," * 700_000 + b"[]]",
    "json: empty objects, gzipped": lambda: gzipped("[" + "{}," * 10 * MIB + "{}]"),
    "json: a map, gzipped": lambda: gzipped(json.dumps({f"S{i}": 1 for i in range(900_000)})),
    "json: records, gzipped": lambda: gzipped(
        json.dumps([{"symbol": "A", "date": "2020-01-06", "amount": 1}] * 550_000)
    ),
    "json: a long symbol": lambda: json.dumps(
        {"symbol": NOTE, "rows": [{"date": d, "close": 1} for d in DAYS[-30_000:]]}
    ).encode(),
    "json: a long key": lambda: json.dumps(
        [{NOTE * 20: dict.fromkeys(map(str, range(5000)), 1)}] * 2
    ).encode(),
    "json: a diagonal": lambda: json.dumps(
        {f"S{i}": {day: 1} for i, day in enumerate(DAYS[-7000:])}
    ).encode(),
    "json: records with their own keys": lambda: json.dumps(
        [{"date": d, f"k{i}": 1} for i, d in enumerate(DAYS[-7000:])]
    ).encode(),
    "json: days with their own proxies": lambda: gzipped(
        json.dumps(
            {
                "observations": [
                    {"date": DAYS[i % 50_000], "proxies": {f"p{i % 250}": 1}}
                    for i in range(200_000)
                ]
            }
        )
    ),
    "xlsx: one note in many rows": lambda: xlsx(noted_rows(200_000), [NOTE]),
    "xlsx: one note in fewer": lambda: xlsx(noted_rows(5000), [NOTE]),
    "xlsx: that in a part of another name": lambda: xlsx(noted_rows(20_000), [NOTE], part="a.xml"),
    "xlsx: a far cell": lambda: xlsx(far_cell("G", 1_000_000)),
    "xlsx: a cell that is just not too far": lambda: xlsx(far_cell("D", 250_000)),
    "xlsx: cells with no place": lambda: xlsx(
        f"<row>{'<c><v>1</v></c>' * 16_000}</row>" + "<row><c><v>1</v></c></row>" * 20_000
    ),
    "xlsx: percentages": lambda: xlsx(
        ("<row>" + '<c s="1"><v>1</v></c>' * 100 + "</row>") * 11_000, styles=PERCENT
    ),
    "xlsx: many styles": lambda: xlsx(far_cell("D", 2), styles=PERCENT + "<xf/>" * 1_000_000),
    "xlsx: fewer styles": lambda: xlsx(far_cell("D", 2), styles=PERCENT + "<xf/>" * 120_000),
    "xlsx: many strings": lambda: xlsx(far_cell("D", 2), ["a"] * 1_800_000, PERCENT),
    "xls: one note in many rows": lambda: xls([(i, 0, NOTE) for i in range(1, 30_000)]),
    "xls: a far cell": lambda: xls([(65_535, 255, 1)]),
    "xls: many sheets": lambda: xls([(4000, 255, 1)], n_sheets=40),
    "parquet: one note in many rows": lambda: parquet(
        {"symbol": repeated(NOTE * 4, 200_000)}, store_schema=False
    ),
    "parquet: notes that share their start": lambda: parquet(
        {"symbol": [NOTE * 2] * 4000},
        use_dictionary=False,
        column_encoding="DELTA_BYTE_ARRAY",
        data_page_size=1 << 30,
    ),
    "parquet: one row again and again": lambda: parquet(
        {"date": repeated("2020-01-06", 11_000_000), "close": np.ones(11_000_000)}
    ),
    "parquet: many columns": lambda: parquet({f"S{i}": np.full(8000, 9.0) for i in range(3000)}),
    "parquet: a long list": lambda: parquet(
        {"date": pa.ListArray.from_arrays([0, 40_000_000], np.zeros(40_000_000))}
    ),
}
