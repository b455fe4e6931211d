"""Tables as people save them give the same market as clean ones, or a message."""

import csv
import io
import math
import random
import unicodedata
import warnings

import pytest

import curbcast as api
from curbcast.scenario import city
from curbcast.tables import limits
from curbcast.tables.problems import InputWarning
from curbcast.tables.table import parse_table, read_table
from curbcast.tables.writing import csv_line, csv_lines, write_table

CLEAN = {
    "blocks": "block,duration,lat\nPeñón,0.5,40.431\n007,1200,-3.5\n",
    "density": "batch,block,density\n08:00,Peñón,1234.5\n08:00,007,2\n",
    "companies": "company,max_blocks\nCafé Müller,2\n'=X,1\n",
    "demand": "company,block,value,scale\nCafé Müller,Peñón,2.25,3\n'=X,007,1500,0.125\n",
}


def lines(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def german(text):
    return text.replace(",", ";").replace(".", ",").replace("1234", "1.234")


SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.encode("cp1252"),
    "mac": lambda text: text.encode("mac-roman"),
    "german": german,
    "bars": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "\ufeffsep=;\r\n" + german(text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "crcrlf": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "title": lambda text: 'Block\n"Prices; March, 2026",,\n\n' + text,
    "padding": lambda text: text.replace("\n", ",,\n , ,,,\n\n"),
    "an empty first column": lines(lambda line: "," + line),
    "headers": header(lambda line: line.replace("_", " ").title()),
    "order": lines(lambda line: ",".join(reversed(line.split(",")))),
    "spaces": lines(lambda line: " " + line.replace(",", "\u00a0 , ") + " "),
    "spaces and quotes": lines(lambda line: ' "' + line.replace(",", '" , "') + '" '),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "money": lambda text: text.replace("2.25", "$2.25").replace("1500", '"$1,500"'),
    "no-break spaces": lambda text: text.replace("Café Müller,P", "Café\u00a0Müller,P"),
    "full-width digits": lambda text: text.replace("0.5", "０．５").replace("2.25", "２．２５"),
    "zero bytes after names": lambda text: text.replace("Peñón", "Peñón\0"),
    "joined": lambda text: text + text.partition("\n")[0] + "\n",
}


def load(folder, **changes):
    folder.mkdir(exist_ok=True)
    for name, data in (CLEAN | changes).items():
        if data is not None:
            (folder / f"{name}.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return api.load(folder)


def column(*cells, delimiter=";", other="1"):
    text = f"value{delimiter}scale\n" + "".join(f'"{c}"{delimiter}"{other}"\n' for c in cells)
    return parse_table(text.encode(), "t.csv", ("value", "scale")).numbers("value")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", SAVED)
def test_each_file_reads_the_same_however_it_was_saved(tmp_path, way):
    clean = load(tmp_path)
    assert (clean.city.batches[0].densities, clean.companies[1].name) == ([1234.5, 2], "=X")
    for name, text in CLEAN.items():
        assert load(tmp_path, **{name: SAVED[way](text)}) == clean


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234"], {"delimiter": ","}, [1.234]),
        (["1.234", "0,5"], {"delimiter": ","}, [1.234, 0.5]),
        (["1,234", "0.5"], {"delimiter": ","}, [1234, 0.5]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1.234", "1.000.000"], {}, [1234, 1e6]),
        (["1.234"], {"other": "0,5"}, [1234]),
        (["1.234", "2.5"], {"other": "0,5"}, [1.234, 2.5]),
        (["0,125", "40.43", "1234,567"], {}, [0.125, 40.43, 1234.567]),
        (["1\u202f234,5 €", "€ 3", "1'234.5", "1,23,456"], {}, [1234.5, 3, 1234.5, 123456]),
        (["R$ 2,50", "1,5E-03", ",5", "+2", "-0"], {}, [2.5, 0.0015, 0.5, 2, 0]),
    ],
)
def test_numbers(cells, options, expected):
    assert column(*cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["5", "1,234"], "t.csv, row 3: value is '1,234', .*ambiguous.*write 1234 or 1,2340"),
        (["1.234"], "row 2: .*ambiguous"),
        (["1,234", "0.5", "0,5"], "row 2: .*ambiguous"),
        (["$1", "2 €"], "row 3: value is in €, and row 2 in \\$"),
        *(
            ([cell], "not a number")
            for cell in ("1,2,3", "12 34", "5%", "5k", "1.2.2026", "-", "1_0")
        ),
        (["\u22121"], "negative"),
        (["1e999"], "out of range"),
    ],
)
def test_a_doubtful_number_is_refused(cells, message):
    with pytest.raises(api.BadInput, match=message):
        column(*cells)


def test_a_name_does_not_settle_a_number(tmp_path):
    with pytest.raises(api.BadInput, match="ambiguous"):
        load(tmp_path, blocks="block;duration\n1,5;1,200\n")


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Müller GmbH", "Ærø"]),
        ("cp1252", ["Straße", "O’Neil"]),
        ("cp1250", ["Łódź", "Kraków"]),
        ("cp1250", ["Plzeň", "Přerov", "Děčín"]),
        ("cp1251", ["Москва", "Тверская"]),
        ("cp1253", ["Αθήνα", "Πειραιάς"]),
        ("cp1254", ["Şişli", "Kadıköy"]),
        ("cp932", ["トヨタ", "渋谷区"]),
        ("gbk", ["北京", "朝阳区"]),
    ],
)
def test_a_guessed_code_page_is_announced(page, names):
    with pytest.warns(InputWarning, match=names[0]):
        assert (
            parse_table("\n".join(["block", *names]).encode(page), "", ["block"]).names("block")
            == names
        )


@pytest.mark.parametrize("legacy", [["companies"], ["demand"], ["companies", "demand"], CLEAN])
def test_names_agree_across_files_in_a_code_page(tmp_path, legacy):
    # Alone, Győr reads as well in Windows-1252, as Gyõr.
    texts = {k: v.replace("Café Müller", "Győr").replace("Peñón", "Łódź") for k, v in CLEAN.items()}
    with warnings.catch_warnings(action="ignore"):
        market = load(tmp_path, **texts | {name: texts[name].encode("cp1250") for name in legacy})
    assert (market.companies[0].name, market.companies[0].blocks) == ("Győr", ["Łódź"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("block,duration\né,1\n".encode() + b"\xf1,1\n", "row 3: it is not UTF-8"),
        ("block,duration\nGeë Môlö".encode() + b"\xeb,1\n", "row 2: it is not UTF-8"),
        ("block,duration\na,1\n".encode("utf-16")[:-1], "row 2: it is not UTF-16"),
        ("Title\n\nblock,Duration (min)\n", r"row 3: .*if 'Duration \(min\)' is meant, rename"),
        ("block,duration,Block\n", "the column block stands twice"),
        ("block,duration,,\na,0,5,\n", "row 2: it has more cells than the header"),
        ('block,duration\n"a,1\nb,2\n', "row 2: .*never closed"),
        ("block,duration\nPeñón,1\n7,1\n", "density.csv, row 3: .*did you mean '7'"),
        ("", "it is empty; begin it with the header block,duration"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"PK\x03\x04junk", "not a readable workbook"),
    ],
)
def test_what_cannot_be_read_gets_row_and_remedy(tmp_path, data, message):
    with pytest.raises(api.BadInput, match=message):
        load(tmp_path, blocks=data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"companies": CLEAN["companies"] + "Total,3\n"}, "row 4: 'Total' is read as a company"),
        (
            {"blocks": "block,duration,density,name\nPeñón,0,5,12,\n007,1,2,\n"},
            "row 2: it has more commas than the header",
        ),
    ],
)
def test_a_row_that_may_mean_something_else_gets_a_warning(tmp_path, changes, message):
    with pytest.warns(InputWarning, match=message):
        load(tmp_path, **changes)


def test_any_name_reads_back_and_none_is_a_formula(tmp_path):
    draw, path = random.Random(1), tmp_path / "t.csv"
    names = ["".join(draw.choices("=+-@'\",;\t| a1é", k=draw.randint(1, 6))) for _ in range(3000)]
    names = [name.strip() for name in names if name.strip()]
    write_table(path, ("block", "lon"), ((name, -1.5) for name in names))
    assert not any(row[0][0] in "=+-@" for row in csv.reader(path.read_text().splitlines()))
    table = read_table(path, ("block", "lon"))
    assert table.names("block") == names
    assert set(table.optional_numbers("lon", -180, 180)) == {-1.5}


def test_damaged_files_give_a_message_or_a_table():
    draw, refused = random.Random(2), 0
    for _ in range(400):
        data = SAVED[draw.choice(list(SAVED))](CLEAN["demand"])
        data = bytearray(data.encode() if isinstance(data, str) else data)
        for _ in range(3):
            data[draw.randrange(len(data))] = draw.choice(b'\0\r\n",;\xff\x81\xd8e.')
        try:
            with warnings.catch_warnings(action="ignore"):
                parse_table(bytes(data), "t", ("company", "value")).numbers("value")
        except api.BadInput:
            refused += 1
    assert 0 < refused < 400


def test_limits_on_bytes_lines_and_rows(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(api.BadInput, match="larger than the limit of 512 MiB"):
        read_table(tmp_path / "big.csv", ["block"])
    with pytest.raises(api.BadInput, match="row 2: the line is longer than the limit"):
        limits.refuse_large(io.BytesIO(b"block\n" + b"," * 2**22), "t")
    with pytest.raises(api.BadInput, match="more rows than the limit of 10,000,000"):
        limits.refuse_large(io.BytesIO(b"a\n" * 10_100_000), "t")


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_BLOCKS", "limit of 1;"), ("MAX_DENSITIES", "x 2 blocks is past")]
)
def test_limits_on_blocks_and_densities(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(city, limit, 1)
    with pytest.raises(api.BadInput, match=message):
        load(tmp_path)


def test_many_lines_at_once_are_those_written_one_by_one():
    draw = random.Random(0)
    floats = [0.0, -0.0, 1e-4, 1e16, 100.0, 5e-324, math.inf, math.nan]
    floats += [draw.choice((-1, 1, 1)) * 10 ** draw.uniform(-8, 20) for _ in range(3000)]
    rows = [("=a,b", x, round(x, 2), draw.choice((x, 3, None))) for x in floats]
    assert csv_lines(rows) == "".join(map(csv_line, rows))
    assert csv_lines([]) == ""
