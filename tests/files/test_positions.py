"""Lists of positions as brokers, spreadsheets and pandas write them."""

import io

import pandas as pd
import pytest

from tests.support.advice import options_in
from tests.support.api import codes, ok, problem

TRUE = {"AAPL": 1234567.5, "MSFT": -500000}
SERIES = pd.Series(TRUE)
TABLE = SERIES.rename_axis("Ticker").rename("Market Value").reset_index()


def as_workbook():
    TABLE.to_excel(file := io.BytesIO(), index=False, startrow=2, startcol=1)
    return file.getvalue()


READ = [
    "symbol,amount\nAAPL,1234567.5\nMSFT,-500000",
    "AAPL 1234567.5\nMSFT -5e5\n",
    "AAPL,MSFT\n1234567.5,-500000",
    "date,AAPL,MSFT\n2024-01-31,1234567.5,-500000",
    "Positions, 31 January\n\nTicker;Wert\nAAPL;1.234.567,50\nMSFT;-500.000\nSource: the desk",
    'Name,Ticker,Shares,Market Value (USD)\nApple,AAPL,9,"$1,234,567.50"\nMS,MSFT,-4,"($500,000)"\n'
    ',Total,,"734,567.50"',
    "symbol\tside\tnotional\nAAPL\tLong\t1234567.5\nMSFT\tShort\t500000",
    "Symbol,Position,Price,Value\nAAPL,9,3,1234567.5\nMSFT,-4,3,-500000",
    "symbol,amount\nAAPL,1234567\nMSFT,-500000\nAAPL,0.5".encode("utf-16"),
    *(
        f"Symbol,{header},Value\nAAPL,{long},1234567.5\nMSFT,{short},500000\nTotal,All,734567.5"
        for header, long, short in (
            ("B/S", "B", "S"),
            ("Position", "L", "S"),
            ("Action", "Buy", "Sell Short"),
            ("Type", "Long", "Short Sale"),
            ("is_short", "False", "True"),
            ("Richtung", "Kauf", "Verkauf"),
        )
    ),
    SERIES.to_csv(),
    SERIES.to_json(),
    TABLE.to_csv(),
    TABLE.to_json(),
    TABLE.to_json(orient="records"),
    TABLE.to_parquet(),
    as_workbook(),
]


def send(api, content, **params):
    return api.put("/v1/portfolios/p", content=content, params=params)


def test_each_layout_gives_the_same_positions(lite):
    for content in READ:
        assert ok(send(lite, content))["positions"] == TRUE, content
    letters = ok(send(lite, "ticker,name,amount\nL,Loews,1\nS,Short Bond Fund,2"))
    assert letters["positions"] == {"L": 1, "S": 2}
    weights = ok(send(lite, "code,weight\n7203,60%\n0700,40%\nNET,100%\n7203,0"))
    assert weights["positions"] == {"7203": 0.6, "0700": 0.4, "NET": 1}
    assert "positions_added" in codes(weights)


@pytest.mark.parametrize(
    ("content", "code", "has_a_cure"),
    [
        ("symbol,quantity\nA,10", "share_counts", True),
        ("symbol,position,price\nA,10,3", "share_counts", True),
        ("symbol,position,avg cost\nA,10,3", "share_counts", True),
        ("symbol,Quantity Available\nA,10", "share_counts", True),
        ("symbol,Stückzahl\nA,10", "share_counts", True),
        ("symbol,price\nA,10", "ambiguous_columns", True),
        ("symbol,CurrencyPrimary,value\nA,USD,10\nB,JPY,3", "mixed_currencies", True),
        ("symbol,quantity,value\nA,-5,100", "invalid_positions", False),
        ("symbol,type,value\nA,long,1\nB,short,1\nC,borrowed,1", "invalid_positions", False),
        ("aapl,\nB,1", "invalid_positions", False),
        ("symbol,value,exposure\nA,10,3", "ambiguous_columns", True),
        ("symbol,amount,ccy\nA,10,USD\nB,3,JPY", "mixed_currencies", True),
        ('symbol,amount\nA,"1,000"', "ambiguous_number", True),
        ("A,$10\nB,€3", "mixed_currencies", False),
        ("symbol,amount\nA,1,000,000", "invalid_positions", False),
        ("A,10%\nB,90", "invalid_positions", False),
        ("A,\nB,1", "invalid_positions", False),
        ("A,1\nB", "invalid_positions", False),
        ("A,1\nB,1m", "invalid_positions", False),
        ("date,symbol,amount\n2024-01-30,A,1\n2024-01-31,A,2", "invalid_positions", False),
        ("symbol,side,amount\nA,long,-1", "invalid_positions", False),
        ('{"positions": {"A": 0}}', "invalid_positions", False),
        ('{"positions": {"A": NaN}}', "invalid_positions", False),
        ('{"positions": {"A": true}}', "invalid_positions", False),
        ('{"positions": {"A": 1e308, "B": 1e308}}', "invalid_positions", False),
        ('{"positions": {"A": 1}, "horizon": 10}', "invalid_request", False),
        ('{"positions": {}}', "empty_upload", False),
    ],
)
def test_what_could_be_misread_is_refused(lite, content, code, has_a_cure):
    refusal = problem(send(lite, content), 422, code)
    problem(lite.get("/v1/portfolios/p"), 404)
    if has_a_cure:
        ok(send(lite, content, **options_in(refusal.detail)))
