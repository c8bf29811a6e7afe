"""What is decided about a table: its header, ends, weights, direction and quoting."""

import pickle
import random
import uuid

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import daskgraph as dg
from tests.helpers import data, edge_set
from tests.storage.inputs.helpers import build, edges_of, from_text, refusal, write

CHAIN = {(10, 20), (20, 30)}
NAMED = {("ann", "bo"), ("bo", "cy")}
A, B, C = ("0x" + digit * 40 for digit in "01a")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        # By their names.
        ("match_weight,match_probability,uid_l,uid_r\n5.1,0.97,10,20\n7.5,0.9,20,30\n", CHAIN),
        (
            f"hash,nonce,from_address,to_address,value\n0x01,0,{A},{B},0\n0x02,1,{B},{C},5\n",
            {(A, B), (B, C)},
        ),
        ("id_l,id_r\na,b\nc,d\n", {("a", "b"), ("c", "d")}),
        (":START_ID(Actor),role,:END_ID(Film),:TYPE\na1,lead,f1,ACTS\n", {("a1", "f1")}),
        (":START_ID,:END_ID,weight:float\n1,2,0.5\n", {(1, 2, 0.5)}),
        ("~id,~from,~to,~label\ne1,ann,bo,knows\ne2,bo,cy,knows\n", NAMED),
        ("protein1 protein2\nann bo\nbo cy\n", NAMED),
        ("Gene A\tGene B\nann\tbo\nbo\tcy\n", NAMED),
        ("id_l,id_r\n", set()),
        ("tail,head\n10,20\n20,30\n", CHAIN),
        ("head,relation,tail\nann,p,bo\nbo,p,cy\n", NAMED),
        ("giver  taker\n-----  -----\nann    bo\nbo     cy\n", NAMED),
        ("| src | dst |\n|---|---|\n| 10 | 20 |\n| 20 | 30 |\n", CHAIN),
        ("payer,payee\nann,bo\nbo,cy\n", NAMED),
        ("to_user,from_user\nbo,ann\ncy,bo\n", NAMED),
        ("step,nameOrig,nameDest\n1,ann,bo\n1,bo,cy\n", NAMED),
        ("page_id_from,title,page_id_to\n10,x,20\n20,y,30\n", CHAIN),
        ("start_time,end_time,start_id,end_id\n2020-01-01,2020-01-02,10,20\n", {(10, 20)}),
        ("start,end,caller,callee\n2020-01-01,2020-01-02,ann,bo\n", {("ann", "bo")}),
        ("u,v,key\n10,20,0\n20,30,0\n", CHAIN),
        ("user,friend\nann,bo\nbo,cy\n", NAMED),
        ("user_id,friend_id\n10,20\n20,30\n", CHAIN),
        ("# SrcNId\tDstNId\n10\t20\n20\t30\n", CHAIN),
        ("# u v w\n1 2 0.5\n", {(1, 2, 0.5)}),
        ("# time user_a user_b\n7 10 20\n9 20 30\n", CHAIN),
        ("source,target,year\n10,20,2020\n20,30,2021\n", CHAIN),
        # By their values.
        (f"giver,taker\n{A},{B}\n{B},{C}\n", {(A, B), (B, C)}),
        ("who,whom,when\nann,bo,2020-01-01\nbo,cy,2020-01-02\n", NAMED),
        ("n,giver,taker\n1,10,20\n2,20,30\n", CHAIN),
        ("ann,bo,likes\nbo,cy,knows\n", NAMED),
        ("0,1\nann,bo\nbo,cy\n", NAMED),
        ("Parties,,Details\ngiver,taker,when\nann,bo,2020-01-01\nbo,cy,2020-01-02\n", NAMED),
        # Above row labels.
        ('"from" "to"\n"1" 10 20\n"2" 20 30\n', CHAIN),
        ('"from"\t"to"\n"7"\t10\t20\n"3"\t20\t30\n', CHAIN),
        ('"V1" "V2"\n"1" "ann" "bo"\n"2" "bo" "cy"\n', NAMED),
        ("from to\n1 10 20\n2 20 30\n", CHAIN),
        ('"","V1","V2"\n"1",10,20\n"2",20,30\n', CHAIN),
        (",0,1\n0,10,20\n1,20,30\n", CHAIN),
        (",0,1,2\n0,10,20,0.5\n", {(10, 20, 0.5)}),
        (",giver,taker\n0,ann,bo\n1,bo,cy\n", NAMED),
        ("Unnamed: 0,giver,taker\n5,ann,bo\n3,bo,cy\n", NAMED),
        # Edges that look like headers.
        ("node1,node2\nnode3,node4\n", {("node1", "node2"), ("node3", "node4")}),
        ("user_a,user_b\nuser_c,user_d\n", {("user_a", "user_b"), ("user_c", "user_d")}),
        ("user1,user2\n", {("user1", "user2")}),
        ("a,b\nc,d\n", {("a", "b"), ("c", "d")}),
        ("arm,leg\nhead,tail\nleg,hip\n", {("arm", "leg"), ("head", "tail"), ("leg", "hip")}),
        ("0 1\n1 0\n", {(0, 1), (1, 0)}),
        ("1 2 1\n2 3 1\n3 1 1\n", {(1, 2, 1), (2, 3, 1), (3, 1, 1)}),
        ("go from a to b\tx\nx\ty\n", {("go from a to b", "x"), ("x", "y")}),
        ("10: 20\n20: 30\n30:\n", CHAIN),
        ("ann: bo\nbo: cy", NAMED),
        ("src_id,dst_id\nann,bo\nsrc_id,dst_id\nbo,cy\n", NAMED),
        ("from_me,to_me\nann,bo\nfrom_me,to_me\nbo,cy\n", NAMED),
        ("SRC_KEY,DST_KEY\nann,bo\nsrc_key,dst_key\nbo,cy\n", NAMED),
        ("giver,taker,note,when\nann,bo,x,2020-01-01\nbo,cy,y,2020-01-02\n", NAMED),
        ("payer,payee,desk_id\n1.0E+01,20,20\n2.0E+01,30,30\n", CHAIN),
        ("from,to\n0E-10,1\n", {(0, 1)}),
        ("destino,origen\n20,10\n30,20\n", CHAIN),
        (" src | dst\n-----+----\n ann | bo\n bo  | cy\n(2 rows)\n", NAMED),
        ("+---+---+\n|src|dst|\n+---+---+\n| 10| 20|\n| 20| 30|\n+---+---+\n", CHAIN),
        ("from,to\nTotal,Shell\nTotal,Eni\n", {("Total", "Shell"), ("Total", "Eni")}),
        ("from to\nx +\n+ -\n", {("x", "+"), ("+", "-")}),
        ("from|to\nx|==\n==|--\n", {("x", "=="), ("==", "--")}),
        # NetworkX's dicts.
        ("10 20 {}\n20 30 {}\n", CHAIN),
        ("10\t20\t{}\n20\t30\t{'color': 'red'}\n", CHAIN),
        ("1 2 {'weight': 5.5}\n2 3 {'weight': 2}\n", {(1, 2, 5.5), (2, 3, 2)}),
        ("1,2,{'a': \"it's\", 'weight': np.float64(3.0)}\n2,3,{}\n", {(1, 2, 3), (2, 3, 1)}),
        ("1 2 {'of': {'weight': 9}, 'weight': 2}\n", {(1, 2, 2)}),
        # Quotes and delimiters.
        ("'ann','bo'\n'bo','cy'\n", NAMED),
        ('src,dst\n"a \\"b\\"",c\n', {('a "b"', "c")}),
        ('Pear\t"Big_Al"_Smith\nPear\tNaN\n', {("Pear", '"Big_Al"_Smith'), ("Pear", "NaN")}),
        ('Pear\t"Open\nPear\tFig\n', {("Pear", '"Open'), ("Pear", "Fig")}),
        ("10\x0120\n20\x0130\n", CHAIN),
        ("a|1,b|2\nb|2,c|3\n", {("a|1", "b|2"), ("b|2", "c|3")}),
        ("10::20\n20::30\n", CHAIN),
        ("fe80::1 fe80::2\n", {("fe80::1", "fe80::2")}),
        # Matrices.
        ("From/To,a,b,c\na,,1,\nb,,,2\nc,3,,\n", {("a", "b", 1), ("b", "c", 2), ("c", "a", 3)}),
        (
            '"","X1","X2","X3","X4"\n"1",0,1,0,0\n"2",0,0,1,0\n"3",0,0,0,0\n"4",0,0,0,0\n',
            {("X1", "X2"), ("X2", "X3")},
        ),
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n0 0 0 0\n", {(0, 1), (1, 2), (2, 3)}),
        (";a;b;c\na;0;1;0\nb;0;0;1\nc;0;0;0\n", {("a", "b"), ("b", "c")}),
        ('"a" "b"\n"a" 0 2.5\n"b" 1 0\n', {("a", "b", 2.5), ("b", "a", 1)}),
    ],
    ids=lambda value: repr(value[:30]) if isinstance(value, str) else "",
)
def test_what_is_clear_is_read_in_silence(content, expected):
    assert edges_of(content) == expected


@pytest.mark.parametrize(
    ("content", "words", "options", "settled"),
    [
        ("4 3\n0 1\n1 2\n2 3\n", "counts the vertices", {"header": True}, {(0, 1), (1, 2), (2, 3)}),
        ("3 3 2\n1 2 5\n2 3 6\n", "counts the vertices", {"header": True}, {(1, 2, 5), (2, 3, 6)}),
        ("3 2\n0 1 5\n1 2 6\n", "shorter", {"header": True}, {(0, 1, 5), (1, 2, 6)}),
        ("0,1\n10,20\n20,30\n", "is a header", {"header": True}, CHAIN),
        ("hero,villain\nann,bo\nbo,cy\n", "is a header", {"header": True}, NAMED),
        ("arm,leg\nhip,toe\n", "is a header", {"header": False}, {("arm", "leg"), ("hip", "toe")}),
        ("10 20 1082040961\n20 30 1082155839\n", "looks like times", {"columns": (0, 1)}, CHAIN),
        ("0,10,20\n1,20,30\n", "which columns", {"columns": (1, 2)}, CHAIN),
        ("ann\tpp\tbo\nbo\tpp\tcy\n", "which columns", {"columns": (0, 2)}, NAMED),
        (
            "id,boss,desk\n1,3,a\n2,3,b\n3,1,c\n",
            "which columns",
            {"columns": ("id", "boss")},
            {(1, 3), (2, 3), (3, 1)},
        ),
        (
            "src_ip,src_port,dst_ip,dst_port\nann,1,bo,2\nbo,3,cy,4\n",
            "which columns",
            {"columns": ("src_ip", "dst_ip")},
            NAMED,
        ),
        (
            "who,whom,from,to\nann,bo,1990,1995\nbo,cy,1991,1999\n",
            "which columns",
            {"columns": ("who", "whom")},
            NAMED,
        ),
        ("cited,citing\n20,10\n30,20\n", "which columns", {"columns": ("citing", "cited")}, CHAIN),
        ("from,to,type\n10,20,undirected\n20,30,x\n", "other values", {"directed": True}, CHAIN),
        ("from,to\n1,2\n2,x\n", "not an integer", {"id_type": "string"}, {("1", "2"), ("2", "x")}),
        ("1 1.0\n1 1.5\n", "not an integer", {"id_type": "string"}, {("1", "1.0"), ("1", "1.5")}),
        ("\ufeffWer,Wem\nann,bo\nbo,cy\n", "is a header", {"header": True}, NAMED),
        ("src,bo,cy,di\nann,1,0,0\nbo,0,1,0\ncy,0,0,0\n", "in common", {"format": "matrix"}, NAMED),
        ("patient_id,doctor_id\n10,20\n20,30\n", "two sets", {"bipartite": False}, CHAIN),
        ("Kundennummer;Artikelnummer\n10;20\n20;30\n", "two sets", {"bipartite": False}, CHAIN),
        (
            "from,to\nann,bo\nbo,cy\ncy,N/A\n",
            "missing end",
            {"missing": []},
            {*NAMED, ("cy", "N/A")},
        ),
        ("from,to;\nann,bo;\n", "semicolon", {"id_type": "string"}, {("ann", "bo;")}),
        (
            "source,target\nann,bo\nfrom,to\nbo,cy\n",
            "another header",
            {"id_type": "string"},
            {*NAMED, ("from", "to")},
        ),
        ("id,label\n1,a\n", "list vertices", {"columns": ("id", "label")}, {("1", "a")}),
        ("DEP,ARR\nJFK,LAX\n", "is a header", {"header": True}, {("JFK", "LAX")}),
        ("Giver 24,Taker 24\nann,bo\nbo,cy\n", "is a header", {"header": True}, NAMED),
        ("1 2;\n2 1\n", "not an integer", {"id_type": "string"}, {("1", "2;"), ("2", "1")}),
        (
            "1 2 3 4\n2 1 3 4\n3 1 2 4 5\n",
            "differ in length",
            {"columns": (0, 1)},
            {(1, 2), (2, 1), (3, 1)},
        ),
        (
            "0 1 5\n1 0 6\n1 2 0\n",
            "its rows are edges",
            {"format": "matrix"},
            {(0, 1, 1), (0, 2, 5), (1, 0, 1), (1, 2, 6), (2, 0, 1), (2, 1, 2)},
        ),
        (
            'Pear\t"Heroes"\nPear\tHeroes\nHeroes\tPear\n',
            "in quotes",
            {"quote": False},
            {("Pear", '"Heroes"'), ("Pear", "Heroes"), ("Heroes", "Pear")},
        ),
        (
            "userId,movieId\n1,2\n2,1\n",
            "two sets",
            {"bipartite": True},
            {("userId:1", "movieId:2"), ("userId:2", "movieId:1")},
        ),
        (
            ":START_ID(Actor),:END_ID(Film)\n1,2\n2,1\n",
            "two sets",
            {"bipartite": False},
            {(1, 2), (2, 1)},
        ),
    ],
    ids=lambda value: repr(value[:30]) if isinstance(value, str) else "",
)
def test_a_doubt_is_refused_with_the_option_that_settles_it(content, words, options, settled):
    write({"edges.txt": content})
    error = refusal("edges.txt", words)
    assert options in error.options
    assert error.rows and all(cell in content for row in error.rows for cell in row)
    assert edges_of(content, **options) == settled


@pytest.mark.parametrize(
    "footer", ["Total,3", "Grand Total,-", "\nExported on Jan 31, 2024", "\nn:,3"]
)
def test_a_footer_is_no_edge(footer):
    write({"e.csv": f"source,target\nann,bo\nbo,cy\n{footer}\n"})
    options = refusal("e.csv", "the last row may be a summary").options[0]
    assert edge_set(build("e.csv", "1 bad row", **options)) == NAMED


@pytest.mark.parametrize("header", ["Src Account,Dst Account,x", "src_account,dst_account,note"])
def test_a_header_that_is_repeated_with_changes_is_no_edge(header):
    write({"e.csv": f"{header}\nann,bo,y\nsrc_account,dst_account,y\nbo,cy,y\n"})
    refusal("e.csv", "line 3: this may be another header")


def test_a_second_kind_of_vertex_in_a_late_row():
    rows = "".join(f"{n},{n + 1},user,user\n" for n in range(2000))
    write({"e.csv": f"source,target,source_type,target_type\n{rows}5,9,user,group\n"})
    for edges in ("e.csv", pd.read_csv("e.csv")):
        options = refusal(edges, "the kind of target is not always 'user'").options[0]
        assert build(edges, **options).num_edges == 2001


def test_no_columns_are_advised_if_none_look_like_ends():
    write({"e.csv": "SUID,kind,name,alias\n80,pp,A (pp) B,A (pp) B\n83,pp,B (pp) C,B (pp) C\n"})
    assert refusal("e.csv", r"columns=\('SOURCE', 'TARGET'\)").options == []


def test_a_header_that_lacks_a_name_is_no_title():
    write({"e.csv": "giver,taker\n7,10,20\n7,20,30\n"})
    refusal("e.csv", "is a header")
    refusal("e.csv", "more fields than its header", header=True)


def test_the_option_header_takes_no_edge_below_a_title():
    assert edges_of("Edges\n10 20\n20 30\n", header=True) == CHAIN
    assert edges_of("Edges\n30 2\n10 20\n20 30\n", header=True) == CHAIN


def test_an_error_shows_the_first_rows_and_the_options_in_pythons_syntax():
    write({"e.csv": "src_ip,src_port,dst_ip,dst_port\nann,1,bo,2\n"})
    error = refusal("e.csv", "which columns")
    assert str(error) == (
        "e.csv: it is not clear which columns hold the ends of the edges. Give "
        "columns=('src_ip', 'dst_ip') if those are the ends, or "
        "columns=('src_port', 'dst_port'). Its first rows are:\n"
        "  [0]     [1]       [2]     [3]\n"
        "  src_ip  src_port  dst_ip  dst_port\n"
        "  ann     1         bo      2"
    )
    again = pickle.loads(pickle.dumps(error))
    assert (str(again), again.rows, again.options) == (str(error), error.rows, error.options)


def test_the_rows_in_an_error_cannot_steer_a_terminal():
    write({"e.csv": "\x1b[Jhero,villain\nann,bo\nbo,cy\n"})
    error = refusal("e.csv", "is a header")
    assert "\x1b" not in str(error) and error.rows[0][0] == "\x1b[Jhero"


@pytest.mark.parametrize(
    "content",
    [
        "Some words here\nand a few more of them\nthat are no graph at all, really\nnone\n",
        "1;2;x\n2;3;y\n3;1;z\n",
        "source,target,weight\n1,,1\n2,,1\n",
        "source,target,weight\n1,2,heavy\n2,3,light\n",
    ],
)
def test_skipping_is_not_advised_where_most_rows_would_go(content):
    write({"e.txt": content})
    assert {"on_bad_rows": "skip"} not in refusal("e.txt", "e.txt", columns=(0, 1, 2)).options


@pytest.mark.parametrize(
    ("content", "says", "columns", "weights"),
    [
        ("source,target,length\n10,20,100\n20,30,1\n", "'length'", (0, 1, 2), (100, 1)),
        ("src,dst,kind,cost,speed\n10,20,a,1,3\n20,30,b,2,3\n", "'cost'", (0, 1, 3), (1, 2)),
        ("10 20 {'length': 4}\n20 30 {'length': 5}\n", "'length'", (0, 1, "length"), (4, 5)),
        ("10,20,-3,1289241911\n20,30,4,1289241941\n", "column 2", (0, 1, 2), (-3, 4)),
    ],
)
def test_a_warning_names_numbers_that_are_left_out(content, says, columns, weights):
    assert edges_of(content, f"unweighted, though {says} could be its weights.*columns=") == CHAIN
    assert edges_of(content, columns=columns[:2]) == CHAIN
    assert edges_of(content, columns=columns) == {(10, 20, weights[0]), (20, 30, weights[1])}


def test_a_warning_points_at_the_callers_line():
    write({"e.csv": "source,target,length\n1,2,3\n"})
    with pytest.warns(dg.InputWarning) as caught:
        dg.build("e.csv", "g.zarr")
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    ("content", "directed", "expected"),
    [
        ("# Undirected graph: a.txt\n# Nodes: 3 Edges: 2\n10\t20\n30\t20\n", False, CHAIN),
        ("% directed: false\n10 20\n30 20\n", False, CHAIN),
        ("# Directed graph\n# (the real graph is undirected)\n10 20\n20 30\n", True, CHAIN),
        (
            "Source,Target,Type,Weight\na,b,Undirected,0.5\nc,b,Undirected,2\n",
            False,
            {("a", "b", 0.5), ("b", "c", 2)},
        ),
        ("Source;Target;Type\n10;20;Directed\n20;30;Directed\n", True, CHAIN),
        ("Source,Target,Type\n10,20,Undirected\n20,30,Directed\n", True, {*CHAIN, (20, 10)}),
        ("source,target,type\n10,20,friend\n20,30,mutual\n", True, CHAIN),
    ],
)
def test_a_declared_direction(content, directed, expected):
    graph = from_text(content)
    assert (graph.directed, edge_set(graph)) == (directed, expected)


def test_the_option_directed_overrules_a_declaration():
    content = "Source,Target,Type,Weight\na,b,Undirected,0.5\nb,c,Directed,2\n"
    summed = edges_of(content, directed=False, duplicates="sum")
    assert summed == {("a", "b", 0.5), ("b", "c", 2)}
    assert edges_of("# Undirected graph\n1 2\n", directed=True) == {(1, 2), (2, 1)}


def test_an_undirected_gephi_table_has_paths_both_ways():
    graph = from_text("Source,Target,Type,Weight\na,b,Undirected,0.5\nc,b,Undirected,2\n")
    assert dg.shortest_paths(graph, "a")["c"] == 2.5


def test_names_are_found_in_a_commented_header():
    content = "#gene_x\tgene_y\tcoexpression\tcombined_score\nGA\tGB\t0\t0.9\nGB\tGC\t0.1\t0.8\n"
    found = edges_of(content, columns=("gene_x", "gene_y", "combined_score"))
    assert found == {("GA", "GB", 0.9), ("GB", "GC", 0.8)}


def test_a_first_edge_with_a_bad_weight_is_no_header():
    with pytest.raises(dg.InputError, match="line 1: the weight 'lots'"):
        from_text("ann,bo,lots\nbo,cy,2\ncy,ann,3\n")


def test_a_matrix_with_totals_is_refused():
    counts = pd.crosstab(pd.Series(["a", "b"]), pd.Series(["b", "a"]), margins=True)
    counts.to_csv("m.csv")
    for matrix in (counts, "m.csv"):
        refusal(matrix, "matrix with totals")


def test_a_matrix_with_a_column_too_many_is_refused():
    write({"m.csv": ";a;b;c;Remarks\na;0;1;0;x\nb;0;0;1;x\nc;0;0;0;x\n"})
    refusal("m.csv", "labels in common")


@pytest.mark.parametrize("first", [lambda row: row, lambda row: 28820 + 20 * row])
def test_a_counter_or_a_clock_before_the_ends_is_refused(first):
    pairs = np.random.default_rng(0).integers(1, 900, (3000, 2)).tolist()
    content = "".join(f"{first(row)} {u} {v}\n" for row, (u, v) in enumerate(pairs))
    write({"e.txt": content})
    assert refusal("e.txt", "which columns").options[0] == {"columns": (1, 2)}


@pytest.mark.parametrize(
    ("text", "weight"),
    [("12345678901234567", 12345678901234568), (str(2**80 + 1), 2**80), ("1e309", np.inf)],
)
def test_a_rounded_weight_is_reported(text, weight):
    assert edges_of(f"1 2 {text}\n", "rounded", columns=(0, 1, 2)) == {(1, 2, weight)}


def test_large_weights_that_are_exact_or_floats_are_not():
    content = f"1 2 {2**60}\n2 3 1e300\n3 4 inf\n"
    assert edges_of(content) == {(1, 2, 2**60), (2, 3, 1e300), (3, 4, np.inf)}


@pytest.mark.parametrize("weights", [np.array([2**53 + 1]), [10**30 + 1]], ids=["int64", "python"])
def test_a_rounded_weight_in_a_table_is_reported(weights):
    assert edge_set(build(([1], [2], weights), "rounded")) == {(1, 2, float(weights[0]))}


def test_info_shows_what_was_decided():
    (finding,) = from_text("note;dst;src;weight\nx;2;1;0,5\n").info()["input"]
    assert finding == (
        "text divided by semicolons, with a header, decimal commas, "
        "source = 'src', target = 'dst', weight = 'weight', without 'note'"
    )


def test_flights_are_not_read_by_their_first_two_columns():
    with pytest.raises(dg.InputError, match=r"columns=\(2, 4\)"):
        dg.build(data("openflights/routes.dat"), "g.zarr")


FRAME = pd.DataFrame({"src": [10, 20], "dst": [20, 30], "ts": [7, 9]})


@pytest.mark.parametrize(
    "table",
    [
        FRAME.set_index("src"),
        FRAME.set_index(["src", "dst"]),
        FRAME.set_index(["src", "dst"]).ts,
        FRAME.set_axis(["giver", "taker", "ts"], axis=1).set_index("giver"),
        FRAME[["src", "dst"]].set_axis(["giver", "taker"], axis=1).rename_axis("edge"),
        FRAME.reset_index(),
        pa.table(FRAME.set_index("src")),
        [FRAME[:1], FRAME[1:]],
        (FRAME[:1], pa.table(FRAME[1:])),
        [(10, 20), (20, 30)],
        zip([10, 20], [20, 30], strict=True),
        nx.DiGraph(sorted(CHAIN)).edges,
    ],
    ids=lambda table: type(table).__name__,
)
def test_an_index_is_a_column_and_a_list_is_parts(table):
    assert edge_set(build(table)) == CHAIN


def test_positions_count_a_frames_columns_and_not_its_index():
    assert edge_set(build(FRAME.set_index("ts"), columns=(0, 1))) == CHAIN


def test_matrices_in_memory_and_in_typed_files():
    graph = nx.DiGraph([("a", "b"), ("b", "c")])
    assert edge_set(build(nx.to_pandas_adjacency(graph))) == set(graph.edges)
    numbered = {(0, 1), (1, 2)}
    np.save("m.npy", nx.to_numpy_array(graph))
    frame = nx.to_pandas_adjacency(nx.DiGraph(sorted(numbered)))
    for matrix in (nx.to_numpy_array(graph, dtype=int), "m.npy", frame):
        refusal(matrix, 'format="matrix"')
        assert edge_set(build(matrix, format="matrix")) == numbered
    nx.to_pandas_adjacency(graph).to_parquet("m.parquet")
    assert edge_set(build("m.parquet", format="matrix")) == set(graph.edges)


def test_a_pivoted_frame_may_be_a_matrix():
    counts = pd.crosstab(pd.Series(["a", "b"], name="p"), pd.Series(["x", "y"], name="q"))
    refusal(counts, 'format="matrix"')
    assert edge_set(build(counts, format="matrix", bipartite=True)) == {
        ("0:a", "1:x"),
        ("0:b", "1:y"),
    }


def test_a_matrix_of_many_blocks():
    matrix = np.random.default_rng(0).random((900, 900)) < 0.01
    np.savetxt("m.txt", matrix, "%d")
    assert (build("m.txt").to_scipy().toarray() == matrix).all()
    np.savetxt("m.txt", matrix[:-1], "%d")
    with pytest.raises(dg.InputError, match="899 rows and 900 columns"):
        dg.build("m.txt", "h.zarr", format="matrix")


def test_a_networkx_graphs_attributes():
    graph = nx.DiGraph([(1, 2, {"length": 4})])
    assert edge_set(build(graph, "'length'")) == {(1, 2)}
    assert edge_set(build(graph, columns=("u", "v", "length"))) == {(1, 2, 4)}
    write({"e.txt": "1 2 {'length': 4}\n"})
    for edges, ends in ((graph, ("u", "v")), ("e.txt", (0, 1))):
        with pytest.raises(dg.InputError, match="no edge has the attribute 'lenght'"):
            dg.build(edges, "h.zarr", columns=(*ends, "lenght"))


WORDS = ["apple", "river", "stone", "cloud", "lamp", "tiger", "music", "green", "house", "water"]
SPELLINGS = [
    lambda v: v,
    lambda v: v + 1,
    lambda v: random.Random(v).randrange(10**10),
    lambda v: f"n{v}",
    lambda v: f"user_{v}",
    lambda v: WORDS[v % 10] + "s" * (v // 10),
    lambda v: str(uuid.UUID(int=random.Random(v).getrandbits(128))),
]
SHAPES = [
    lambda n, seed: nx.path_graph(n),
    lambda n, seed: nx.star_graph(n),
    lambda n, seed: nx.cycle_graph(n + 1),
    lambda n, seed: nx.gnm_random_graph(n + 2, 2 * n, seed, directed=True),
    lambda n, seed: nx.gnm_random_graph(n + 2, n // 2, seed, directed=True),
    lambda n, seed: nx.random_labeled_tree(n, seed=seed),
]


def test_plain_edge_lists_of_any_shape_stay_silent():
    generator = random.Random(0)
    for seed in range(150):
        graph = generator.choice(SHAPES)(generator.choice([4, 5, 12, 40]), seed)
        spell, weighted = generator.choice(SPELLINGS), generator.random() < 0.5
        rows = [
            (spell(u), spell(v), *[generator.randint(1, 99)] * weighted) for u, v in graph.edges
        ]
        delimiter = generator.choice("\t, ;")
        content = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        # Two words that occur nowhere else could be the names of the columns.
        ids = [cell for row in rows[1:] for cell in row[:2]]
        could_be_header = spell(0) in WORDS and not weighted and {*rows[0]}.isdisjoint(ids)
        options = {"header": False} if could_be_header else {}
        assert edges_of(content, **options) == set(rows), content
