"""One small, made-up file of each format that labs save."""

import io

from sample_data import OUTPUT_MDM

TIDY = "vgs,vds,id\n1,0,0\n1,0.5,0.0012\n1,1,0.0015\n2,0,0\n2,0.5,0.0031\n2,1,0.0047\n"

EASYEXPERT = """
SetupTitle, Output
PrimitiveTest, I/V Sweep
TestParameter, Channel.IName, Ig, Id, Is, Ib
TestParameter, Channel.VName, Vg, Vd, Vs, Vb
TestParameter, Channel.Mode, V, V, COMMON, V
TestParameter, Channel.Func, VAR2, VAR1, CONST, CONST
TestParameter, Measurement.Primary.Compliance, 0.0047
TestParameter, Measurement.Secondary.Start, 1
TestParameter, Measurement.Secondary.Step, 0.5
TestParameter, Measurement.Bias.Source, 7, 7, 7, -0.25
DutParameter, Name, Polarity, Temp
DutParameter, Value, 1, 85
MetaData, TestRecord.TestTarget, M 1
Dimension1, 3, 3
Dimension2, 2, 2
DataName, Vd, Id
DataValue, 0, 0
DataValue, 0.5, 0.0012
DataValue, 1, 0.0015
DataValue, 0, 0
DataValue, 0.5, 0.0031
DataValue, 1, 0.0047
"""

CITI = """CITIFILE A.01.00
NAME amplifier
VAR Vgs MAG 2
VAR FREQ MAG 2
DATA S[1,1] RI
VAR_LIST_BEGIN
0.5
0.75
VAR_LIST_END
SEG_LIST_BEGIN
SEG 1e9 2e9 2
SEG_LIST_END
BEGIN
0.1,-0.2
0.3,-0.4
0.5,-0.6
0.7,-0.125
END
"""

MDIF = """! two biases
VAR Vgs = 0.5
BEGIN ACDATA
# GHz S RI R 50
% F n11x n11y
1 0.1 -0.2
2 0.3 -0.4
END
VAR Vgs = 0.75
BEGIN ACDATA
# GHz S RI R 50
% F n11x n11y
1 0.5 -0.6
2 0.7 -0.125
END
"""

PNA = """!CSV A.01.01
!Vgs = 0.5 V

BEGIN CH1_DATA
Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG),S12(DB),S12(DEG),S22(DB),S22(DEG)
1000000000,-20,90,20,180,-40,0,-6.5,-45.5
2000000000,-20,80,14.5,170,-40,5,-7.5,-55.5
END
"""

TOUCHSTONE = """! Vgs = 0.5 V
# GHz S DB R 50
1 -20 90 20 180 -40 0 -6.5 -45.5
2 -20 80 14.5 170 -40 5 -7.5 -55.5
"""

TEXTS = {
    "table.csv": TIDY,
    "easyexpert.csv": EASYEXPERT,
    "sweep.cti": CITI,
    "sweep.mdf": MDIF,
    "pna.csv": PNA,
    "point.s2p": TOUCHSTONE,
    "output.mdm": OUTPUT_MDM,
}

KEITHLEY = {
    "Data": [
        ["DrainI(1)", "DrainV(1)", "GM(1)", "DrainI(2)", "DrainV(2)", "GM(2)"],
        [0, 0, "#REF", 0, 0, "#REF"],
        [0.0012, 0.5, 1, 7e22, 0.5, 2],
        [0.0015, 1, 3, 0.0047, 1, 4],
    ],
    "Calc": [],
    "Settings": [
        ["Test Name", "vds-id"],
        ["Device Terminal", "Gate", "Drain", "Source"],
        ["Name", "GateV", "DrainV", "N/A"],
        ["Forcing Function", "Voltage Step", "Voltage Sweep", "Common"],
        ["Start/Level", "1", "0", "0"],
        ["Step", "0.5", "0.5", "N/A"],
        ["Compliance", "0.1", "0.0047", "N/A"],
    ],
}


def xlsx(sheets):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def xls(sheets):
    import xlwt

    book, file = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value)
    book.save(file)
    return file.getvalue()
