import gzip

import pytest

from concavereg.cli.messages import CommandError

CLEAN = "x,y,site\n1,2.5,Zürich\n2,3.5,Málaga\n3,4,Köln\n"
COLUMNS = [[1, 2, 3], [2.5, 3.5, 4], ["Zürich", "Málaga", "Köln"]]
SAME_TABLE = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": '"Spring" trial; x, by site\nExported,2024,by,us\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "spaces": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("2.5", ' "2.5" '),
    "letter case": CLEAN.replace("x,y", "X ,Y"),
    "comment sign": "# " + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": CLEAN.replace("\n", ",\n").replace("site,", "site"),
    "nul padding": CLEAN.replace("Köln", "Köln\0\0"),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    result = read(content)
    assert result.data.columns == COLUMNS
    assert not result.notes


@pytest.mark.parametrize(
    ("page", "sites"),
    [
        ("cp1252", ["Zürich", "Genève", "São Paulo", "5 €", "µg/m²"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk", "Wrocław"]),
        ("cp1251", ["Москва", "Казань", "Пермь"]),
        ("cp932", ["東京", "おおさか", "サッポロ"]),
    ],
)
def test_a_windows_code_page_is_detected_and_announced(read, page, sites):
    result = read(("x,y,site\n" + "".join(f"1,2,{site}\n" for site in sites)).encode(page))
    assert result.columns["site"] == sites
    assert sites[0] in result.notes
    assert "--encoding" in result.notes


def test_a_column_name_settles_the_code_page(read):
    result = read("x,ő,site\n1,2,Győr\n".encode("cp1250"), "--y", "ő")
    assert result.columns["site"] == ["Győr"]


def test_a_given_encoding_is_used(read):
    result = read(CLEAN.encode("mac-roman"), "--encoding", "mac-roman")
    assert result.data.columns == COLUMNS
    assert not result.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no data below the header in row 1"),
        ("Title\nx;yy\n1,5;2,5\n", "no column is called 'y': row 2 has 'x', 'yy'; did you mean"),
        ("1,2\n3,4\n", "no column is called 'x'"),
        ("x,y,y\n1,2,3\n", "columns 2 and 3 are both called 'y'"),
        ("x,y\n1,2\n1,234,5\n", "row 3 has 3 cells and the header has 2.*--skip-rows 3"),
        ("x,y,note\n1,2,\n1,234,5,\n", "row 3 has 4 cells"),
        ("x,y,note\n1,234,5,\n1,2,\n", "row 2 has 4 cells"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "row 2: a cell opens with a quote"),
        ('x,y,note\n1,2,"a\n3,4,"b"\n', "row 2: a cell opens with a quote"),
        ("x,y\n,1\nNA,2\n", "every row has no value for 'x'"),
        (CLEAN.encode() + b"4,5,\xe9\n", "row 5: byte 0xE9 .* --encoding"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file that cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls"),
        (bytes(range(256)), "neither text nor an xlsx"),
    ],
    ids=range(15),
)
def test_a_broken_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(CommandError, match=message):
        read(content)


def test_an_exact_name_wins_over_another_letter_case(read):
    assert read("X,x,y\n1,2,3\n").x == [2]


def test_one_column_cannot_be_both_x_and_y(read):
    with pytest.raises(CommandError, match="--x and --y both"):
        read(CLEAN, "--y", "X")


def test_rows_with_missing_values_are_dropped_and_counted(read):
    result = read("x,y,site\n1,2,\n2,,a\n\nn/a,3,b\n4,-999,c\n5,6,NA\n", "--missing", "-999")
    assert result.data.columns == [[1, 5], [2, 6], ["", "NA"]]
    assert result.notes == "dropped 3 rows (rows 3, 5, 6) with no value for 'x' or 'y'"


def test_skipped_rows_are_dropped_and_counted(read):
    result = read("x,y\nkg,t\n1,2\n3,4\n\nx,y,z\n5,6,7\n", "--skip-rows", "2,5-")
    assert result.x == [1, 3]
    assert "dropped 3 rows (rows 2, 6, 7)" in result.notes


def test_skipping_a_first_table_reaches_the_second(read):
    assert read("x,y\n1,2\n\ny,x\n3,4\n", "--skip-rows", "1-3").x == [4]


def test_short_rows_are_pointed_out(read):
    assert "1 row (row 3) with fewer cells" in read("x,y,z\n1,2,3\n4,5\n").notes


def test_rows_swallowed_by_ditto_marks_are_pointed_out(read):
    assert "row 3" in read('x,y,site\n1,2,a\n3,4,"\n5,6,"\n').notes


def test_a_line_break_in_a_cell_is_kept(read):
    result = read('x,y,site\n1,2,"a\nb"\n')
    assert result.columns["site"] == ["a\nb"]
    assert not result.notes


@pytest.mark.parametrize("label", ["Total", "Grand Total", "North total", "SUM:", "Average"])
def test_a_labelled_total_stops_the_run_until_a_flag_settles_it(read, label):
    content = f"site,x,y\na,1,2\nb,2,3\n{label},3,5\n"
    with pytest.raises(CommandError, match="row 4.*--skip-rows 4.*--keep-totals"):
        read(content)
    assert read(content, "--skip-rows", "4").y == [2, 3]
    assert read(content, "--keep-totals").y == [2, 3, 5]


def test_categories_named_like_totals_are_data(read):
    assert read("sex,soil,x,y\nTotal,average,1,2\nTotal,average,2,3\n").y == [2, 3]


def test_an_unlabelled_total_is_pointed_out(read):
    assert "--skip-rows 6" in read("x,y\n1,2\n2,3\n3,5\n4,6\n10,16\n").notes


def test_a_negative_weight_is_named_by_its_row(read):
    with pytest.raises(CommandError, match="row 3, column 'w': '-1' is a negative weight"):
        read("x,y,w\n1,2,1\n2,3,-1\n", "--weights", "w")


def test_input_past_the_size_limit_is_refused(read):
    with pytest.raises(CommandError, match="limit of 1 MB.*--max-size"):
        read("x,y\n" + "1,2\n" * 250_000, "--max-size", "1")


def test_a_small_file_cannot_imply_a_huge_table(read):
    with pytest.raises(CommandError, match="empty cells.*--max-size"):
        read("x,y" + "," * 10_000 + "\n" + "1,2\n" * 1000, "--max-size", "1")
