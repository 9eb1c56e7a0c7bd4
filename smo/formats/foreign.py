"""Recognises files that are not Pauli sums by how they begin, and says what to do with each."""

import re

from smo.errors import InputError

_TO_PAULIS = "Substitute x = (1 - Z)/2 for each variable and save the Pauli terms"
_WITH_QISKIT = (
    "Convert it to an Ising operator, for example with QuadraticProgramToQubo and to_ising() of "
    "qiskit-optimization, and save that with smo.write_hamiltonian."
)
_NUMBER = r"[-+]?\d[\d.eE+-]*+"
_BINARY = {
    b"\x89HDF": (
        "This is an HDF5 file. Open it with the library that wrote it (h5py for HamLib, "
        "OpenFermion's MolecularData, or PennyLane's datasets), and save the qubit operator with "
        "smo.write_hamiltonian."
    ),
    b"QISKIT": "This is a QPY circuit, not a Hamiltonian.",
    b"PK\x03\x04": (
        "This is a ZIP archive, such as an .xlsx or .npz file. Export a spreadsheet as CSV. Load "
        "an .npz file with NumPy or SciPy, and pass the matrix as the observable."
    ),
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "This is a pickle, which can run code when it is loaded. If you trust it, load it "
        "yourself, and save the operator with smo.write_hamiltonian.",
    ),
}
# Parts of these could be misread as Pauli terms.
_LOOKALIKES = {
    r"^OPENQASM \d": "This is an OpenQASM circuit, not a Hamiltonian.",
    r'"cirq_type": *"(?:Frozen)?Circuit"': "This is a Cirq circuit, not a Hamiltonian.",
    r"&FCI": "This is an FCIDUMP file. Read it with smo.read_molecule, or give it to 'smo run'.",
    r"^(?:Fermion|Boson|Quad)Operator:": "Map this operator to qubits first.",
    r"\('qubit_count': ": "Braket prints no coefficients. Save it with smo.write_hamiltonian.",
    r"(?is)^ *(?:min|max)(?:imi[sz]e)?(?: *$| +\w+:).*^ *(?:subject to|s\.?t\.?|bounds|end) *$"
    r"|^\\ ?(?:Problem name|ENCODING|LP format|This file has been generated)": (
        f"This is an optimisation problem in LP format. {_WITH_QISKIT}"
    ),
    # Its bullets would be taken for minus signs.
    r"^ *- +(?:[\[{].*,|[+-]\d|(?:coef|weight|pauli|label|term|op)\w*:)": (
        "This is a YAML or bulleted list. Save it as JSON, or remove the bullets."
    ),
}
# These are looked for only if no terms could be read, since a Hamiltonian's file may hold them too.
_OTHERS = {
    r"^ *(?:min|max)\w*:.*;": f"This is an optimisation problem in LP format. {_WITH_QISKIT}",
    r"^ROWS *\n +[NLGE] ": f"This is an optimisation problem in MPS format. {_WITH_QISKIT}",
    r'^p +qubo |^# *vartype=BINARY|"BinaryQuadraticModel"|\A\s*\{\s*["(]+\d+, *\d+[")]+:': (
        f"This is a QUBO or a binary quadratic model. {_TO_PAULIS}; a variable that is already a "
        f"spin of ±1 is Z itself."
    ),
    r"^# *vartype=SPIN": "This is an Ising model. Write each line 'i j J' as a term 'J Zi Zj'.",
    # A first row of four or more numbers, or of two or more that do not begin with a node.
    rf"\A *{_NUMBER}( +|, *|;|\t)(?:{_NUMBER}\1){{2,}}{_NUMBER}$"
    rf"|\A *(?=-|\d+\.\d*[1-9]\d*\b){_NUMBER}(?:[ ,;\t]+{_NUMBER})++\n *{_NUMBER}[ ,;\t]+[-\d]": (
        f"This is a table of numbers. Save a Hermitian matrix with numpy.save, and give a graph as "
        f"a list of edges. Is it a QUBO? {_TO_PAULIS}."
    ),
    r"^p +w?cnf ": f"This is a satisfiability problem. {_TO_PAULIS} of its penalties.",
    r'<graphml|<gexf|^ *graph *\[|^ *(?:strict )?graph\b[^\n]*\{ *$|"multigraph": ': (
        "This is a graph, but not an edge list. Load it with NetworkX, and use the graph as the "
        "Hamiltonian or save it with networkx.write_weighted_edgelist."
    ),
}
_HEAD_LENGTH = 1000


def refuse_binary(data: bytes) -> None:
    for signature, advice in _BINARY.items():
        if data.startswith(signature):
            raise InputError(advice)


def refuse_lookalikes(text: str) -> None:
    _refuse(text, _LOOKALIKES)


def refuse_other_text(text: str) -> None:
    _refuse(text, _OTHERS)


def _refuse(text: str, kinds: dict[str, str]) -> None:
    # An LP file's objective may be long, so its last lines are looked at too.
    head = text[:_HEAD_LENGTH] + ("\nend" if text[-10:].lower().split()[-1:] == ["end"] else "")
    for pattern, advice in kinds.items():
        if re.search(pattern, head, re.MULTILINE):
            raise InputError(advice)
