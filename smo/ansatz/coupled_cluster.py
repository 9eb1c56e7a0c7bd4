"""Unitary coupled cluster with single and double excitations."""

from smo.arrays import whole_number
from smo.chemistry.electrons import as_electrons, occupied_qubits
from smo.chemistry.excitations import excitation_circuit, singles_and_doubles
from smo.circuits import Circuit


def uccsd(qubits: int, electrons: int | tuple[int, int], *, spins: str = "interleaved") -> Circuit:
    """The Hartree-Fock state, then exp(θ(T − T†)) for each excitation T that conserves spin.

    The mapping is Jordan-Wigner, and the lowest orbitals are occupied. `double_i_j_a_b` is the
    angle of T = a†ₐ a†_b aⱼ aᵢ and `single_i_a` that of a†ₐ aᵢ, where the indices are qubits.

    Args:
        qubits: Two for each spatial orbital.
        electrons: A total, which is given the lowest possible spin; a pair (up, down); or a
            molecule's `electrons`, which keeps that molecule's spin.
        spins: With "interleaved", qubits 2k and 2k + 1 are orbital k, up and down, as in
            OpenFermion and PennyLane. "blocked" puts all spin-up orbitals first, as in Qiskit
            Nature.

    Returns:
        A circuit with the doubles first. All its parameters start at zero.

    Raises:
        InputError: If `qubits` is odd, or no electron can be excited.

    Example:
        >>> uccsd(4, 2).parameter_names
        ('double_0_1_2_3', 'single_0_2', 'single_1_3')
        >>> uccsd(4, 2, spins="blocked").parameter_names
        ('double_0_2_1_3', 'single_0_1', 'single_2_3')
    """
    qubits, electrons = whole_number(qubits, "The number of qubits"), as_electrons(electrons)
    excitations = singles_and_doubles(qubits, electrons, spins)
    return excitation_circuit(qubits, occupied_qubits(qubits, electrons, spins), excitations)
