"""One made-up test, written in the layouts of cyclers' exports."""

import zipfile
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

START = datetime(2024, 3, 14, 23, 50)  # so that the test passes midnight
# A rest, a discharge and a charge: the step, its clock, the current in discharge, and the voltage.
STEPS = [
    *((1, second, 0.0, 3.9) for second in range(0, 121, 60)),
    *((2, second, 2.0, 3.8 - second / 3000) for second in range(0, 601, 60)),
    *((3, second, -1.0, 3.75 + second / 6000) for second in range(0, 601, 60)),
]
TIME = [{1: 0, 2: 120, 3: 720}[step] + second for step, second, _, _ in STEPS]
CURRENT = [current for _, _, current, _ in STEPS]
VOLTAGE = [voltage for *_, voltage in STEPS]


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def records(template, states=("R", "D", "C")):
    """A line for each record. `i` is the current as cyclers have it, and `size` has no sign."""
    lines = []
    for n, (t, (step, s, current, v)) in enumerate(zip(TIME, STEPS, strict=True), 1):
        times = {"t": t, "s": s, "min": t / 60, "h": t / 3600, "ms": 1000 * t, "clock": clock(t), "lap": clock(s)}
        values = {"i": 0 - current, "ma": 0 - 1000 * current, "size": abs(current), "own": current, "mv": 1000 * v}
        others = {"n": n, "step": step, "state": states[step - 1], "at": START + timedelta(seconds=t)}
        lines.append(template.format(v=f"{v:.4f}", p=f"{abs(current) * v:.4f}", **times, **values, **others))
    return lines


def export(head, template, states=("R", "D", "C"), tail=""):
    return "\n".join([head, *records(template, states), tail])


def nested(head, template):
    """Neware's three levels, where the first step's summary shares the cycle's line."""
    lines = records(template)
    summaries = ["1,0.16,0.33,1,Rest,00:02:00", ",2,CC DChg,00:10:00,0.33", ",3,CC_Chg,00:10:00,0.16"]
    return "\n".join([head, summaries[0], *lines[:3], summaries[1], *lines[3:14], summaries[2], *lines[14:], ""])


NEWARE_LEVELS = "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah)\n,Step Index,Step Type,Step Time,Capacity(Ah)\n,,"
SETTINGS = "lim1_type  Time  Ecell  |I|\nlim1_comp  >  >  <\nlim1_pct  100  100  100\nlim1_unit  s  V  mA\n" * 3
LAYOUTS = {
    "Maccor in minutes": export(
        "Name:\tcell 7\nComment:\t\nRec\tCycle P\tStep\tTestTime\tStepTime\tCurrent [A]\tVoltage [V]\tMd\tDPT Time\n",
        "{n}\t0\t{step}\t{min}\t0\t{size}\t{v}\t{state}\t{at:%m/%d/%Y %I:%M:%S %p}\t",
    ),
    "Maccor with decimal commas": export(
        "Rec#\tStep\tTest (Min)\tAmps\tVolts\tState", "{n}\t{step}\t{min}\t{size}\t{v}\t{state}"
    ).replace(".", ","),
    "Maccor with days": export(
        "Today's Date:\t15 March 2024\nRec#\tTestTime\tmAmps\tVolts\tState\tAux #1\t Units\tAux #2\t Units\t",
        "{n}\t  0d {clock}\t{ma}\t{v}\t{state}\t-2500.1\t C  \t25.0\t C  \t",
    ),
    "Maccor with colons": export(
        "Rec#,Step,Test Time,Current (A),Voltage (V),MD,DPT,EVTemp (C)", "{n},{step},:0:{clock},{own},{v},{state},,40"
    ),
    "Maccor with no state": export(
        "Date of Test:,14-Mar-24\nRec,Cycle C,Step,Test Time (sec),Current,Voltage,DPT Time,Temp 1",
        "{n},1,{step},{t},{i},{v},{at:%d-%b-%y %I:%M:%S %p},25",
    ),
    "Arbin": export(
        "Data Point,Date Time,Test Time (s),Current (A),Voltage (V),ACR (Ohm),Aux_Temperature(¡æ)_1,Aux_dT/dt_1 (C/s)",
        '{n},"\t{at:%m/%d/%Y %H:%M:%S}.000",{t},{i},{v},,25,0.01',
    ),
    "Arbin with no units": export(
        "Data_Point,Test_Time,DateTime,Step_Time,Current,Voltage,Temperature", "{n},{t},171000{t:04},{s},{i},{v},25"
    ),
    "Neware": export(
        "DataPoint,Step Type,Time,Cumulative Time,Current(A),Voltage(V),Date,Power(W)",
        "{n},{state},{lap},{clock},{i},{v},{at},{p}",
        ("Rest", "CC DChg", "CCCV Chg"),
    ),
    "Neware in levels": nested(
        NEWARE_LEVELS + "DataPoint,Time,Total Time,Current(A),Voltage(V),V1(V),T1(?),CPU(?),Aux. Tmax(?)",
        ",,{n},{lap},{clock},{i},{v},0.0,25,31,31",
    ),
    "Neware with a step's clock and no sign": nested(
        NEWARE_LEVELS + '"\tRecord ID","\tTime(h:min:s.ms)","\tVoltage(V)","\tCurrent(A)","\tRealtime"',
        ',,"\t{n}","\t{lap}.000","\t{v}","\t{size}","\t{at}"',
    ),
    "Neware in Chinese": export(
        "数据序号,工步类型,时间,总时间,电流(mA),电压(V)",
        "{n},{state},{lap},{clock},{ma},{v}",
        ("搁置", "恒流放电", "恒流充电"),
    ),
    "BioLogic": export(
        f"EC-Lab ASCII FILE\n{SETTINGS}\nmode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\t|I|/A\tTemperature/\ufffdC\t",
        "1\t{t:.6E}\t0\t{v}\t{ma:.6E}\t{size}\t25",
    ).replace(".", ","),
    "BioLogic with dates": export(
        "Ns\ttime/s\tEcell/V\tI/mA\tstep time/s\t", "{step}\t{at:%m/%d/%Y %H:%M:%S}.000\t{v}\t{ma}\t{s}"
    ),
    "Digatron": export(
        'Measurement ID,7\nComment,"two\nlines"\n\0\nTime Stamp,Step,Status,Prog Time,Voltage,Current,Temperature,\n'
        ",,,,[V],[A],[C],",
        "{at:%m/%d/%Y %I:%M:%S %p},{step},{state},{clock}.000,{v},{i},25,",
        ("PAU", "DCH", "CHA"),
    ),
    "Digatron with #": export(
        "Step,Status,Timestamp,Program Duration#s,Voltage#V,Current#A,Tenv#degC,T1#degC",
        "{step},{state},{at}+01:00,{t},{v},{i},40,25",
        ("PAU", "DCH", "CHA"),
    ),
    "Basytec": export(
        "~Resultfile\n~\n~Time[h]\tDataSet\tt-Step[h]\tLine\tCommand\tU[V]\tI[A]\tT1[°C]\tState",
        "{h}\t{n}\t0\t{step}\t{state}\t{v}\t{i}\t25\t1",
        ("Pause", "Discharge", "Charge"),
    ),
    "Novonix": export(
        "[Protocol]\n" + "   [Any time, End step when step time > 2 hours]\n" * 700 + "[Data]\n"
        "Date and Time,Step Type,Run Time (h),Current (A),Potential (V),Circuit Temperature (°C),Temperature (°C)",
        "{at:%Y-%m-%d %I:%M:%S %p},7,{h},{i},{v},22,25,0,,0.1",
    ),
    "Landt": export(
        "cell id: ,,,\nstep_index,date_time_iso_string,test_time_s,step_time_s,current_A,voltage_V,temperature_1_C",
        "{step},{at:%m/%d/%Y %H:%M:%S},{t},{s},{i},{v},0,",
    ),
    "PEC": export(
        "Test:,7\nStart Time:,03/14/2024 23:50:00\n#RESULTS CHECK\nTest,Cell ID,Step,Total Time (Seconds),Real Time,"
        "Voltage (mV),Current (mA),Peak Power (W),Temp (°C),Station Temperature (°C),",
        "7,a_1,{step},{t},{at:%m/%d/%Y %H:%M:%S},{mv},{ma},,25,40,",
    ),
    "Gamry": export(
        "EXPLAIN\nTIME\tLABEL\t23:50:00\tTime\nOCVCURVE\tTABLE\t2\n\tPt\tT\tVf\n\t#\ts\tV\n\t0\t0\t3.9\n\t1\t1\t3.9\n"
        "CURVE\tTABLE\t25\n\tPt\tT\tVf\tIm\tTemp\tOver\n\t#\ts\tV vs. Ref.\tA\tdeg C\tbits",
        "\t{n}\t{t}\t{v}\t{i}\t-327.6\t...a",
        tail="STARTTIMEOFFSET\tQUANT\t16.8\tStart Time Offset (s)\n",
    ),
    "Battery Data Format": export(
        "Test Time / s,Voltage / V,Current / A,Ambient Temperature / degC,Surface Temperature T1 / degC",
        "{t},{v},{i},40,25",
    ),
    "PyBaMM": export(
        "Time [s],Current [A],Voltage [V],X-averaged cell temperature [K],Step", "{t},{own},{v},298.15,{step}"
    ),
}


def _cell(value):
    if isinstance(value, timedelta):  # in a date's format, as Neware has it
        return f'<c s="1"><v>{value / timedelta(days=1)!r}</v></c>'
    if isinstance(value, datetime):
        return _cell(value - datetime(1899, 12, 30))
    if isinstance(value, str):
        return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    return f"<c><v>{value}</v></c>"


def workbook(path, sheets):
    """The least that makes an .xlsx file, from each sheet's rows."""
    tabs = "".join(f'<sheet name="{name}" sheetId="{k}" r:id="r{k}"/>' for k, name in enumerate(sheets, 1))
    schemas = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationship Id="r{{0}}" Type="{schemas}/worksheet" Target="worksheets/{{0}}.xml"/>'
    root = f'<Relationship Id="r" Type="{schemas}/officeDocument" Target="xl/workbook.xml"/>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
        book.writestr("xl/workbook.xml", f'<workbook xmlns:r="{schemas}"><sheets>{tabs}</sheets></workbook>')
        links = "".join(map(link.format, range(1, len(sheets) + 1)))
        book.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        styles = '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'
        book.writestr("xl/styles.xml", styles)
        for k, rows in enumerate(sheets.values(), 1):
            data = "".join(f"<row>{''.join(map(_cell, row))}</row>" for row in rows)
            book.writestr(f"xl/worksheets/{k}.xml", f"<worksheet><sheetData>{data}</sheetData></worksheet>")
    return path
