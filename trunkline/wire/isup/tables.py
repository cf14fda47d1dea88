"""The ISUP parameters and messages of Q.763, one row each. The codec knows nothing else.

The parameters after 0x79 that ISUP 2000 added (pivot routing, number portability) have no row.
We do not act on them, so they are passed on or not as their compatibility instructions say.
"""

from enum import IntEnum
from typing import Self


class Parameter(IntEnum):
    """Table 5/Q.763: the code, then the length where it is fixed, or else the least length."""

    size: int

    def __new__(cls, code: int, size: int = 0) -> Self:
        member = int.__new__(cls, code)
        member._value_ = code
        member.size = size
        return member

    CALL_REFERENCE = 0x01, 5
    TRANSMISSION_MEDIUM_REQUIREMENT = 0x02, 1
    ACCESS_TRANSPORT = 0x03
    CALLED_PARTY_NUMBER = 0x04, 2
    SUBSEQUENT_NUMBER = 0x05, 1
    NATURE_OF_CONNECTION_INDICATORS = 0x06, 1
    FORWARD_CALL_INDICATORS = 0x07, 2
    OPTIONAL_FORWARD_CALL_INDICATORS = 0x08, 1
    CALLING_PARTYS_CATEGORY = 0x09, 1
    CALLING_PARTY_NUMBER = 0x0A, 2
    REDIRECTING_NUMBER = 0x0B, 2
    REDIRECTION_NUMBER = 0x0C, 2
    CONNECTION_REQUEST = 0x0D, 5
    INFORMATION_REQUEST_INDICATORS = 0x0E, 2
    INFORMATION_INDICATORS = 0x0F, 2
    CONTINUITY_INDICATORS = 0x10, 1
    BACKWARD_CALL_INDICATORS = 0x11, 2
    CAUSE_INDICATORS = 0x12, 2
    REDIRECTION_INFORMATION = 0x13, 1
    CIRCUIT_GROUP_SUPERVISION_MESSAGE_TYPE = 0x15, 1
    RANGE_AND_STATUS = 0x16, 1
    FACILITY_INDICATOR = 0x18, 1
    CLOSED_USER_GROUP_INTERLOCK_CODE = 0x1A, 4
    USER_SERVICE_INFORMATION = 0x1D, 2
    SIGNALLING_POINT_CODE = 0x1E, 2
    USER_TO_USER_INFORMATION = 0x20, 1
    CONNECTED_NUMBER = 0x21, 2
    SUSPEND_RESUME_INDICATORS = 0x22, 1
    TRANSIT_NETWORK_SELECTION = 0x23, 1
    EVENT_INFORMATION = 0x24, 1
    CIRCUIT_ASSIGNMENT_MAP = 0x25, 4
    CIRCUIT_STATE_INDICATOR = 0x26, 1
    AUTOMATIC_CONGESTION_LEVEL = 0x27, 1
    ORIGINAL_CALLED_NUMBER = 0x28, 2
    OPTIONAL_BACKWARD_CALL_INDICATORS = 0x29, 1
    USER_TO_USER_INDICATORS = 0x2A, 1
    ORIGINATION_ISC_POINT_CODE = 0x2B, 2
    GENERIC_NOTIFICATION_INDICATOR = 0x2C, 1
    CALL_HISTORY_INFORMATION = 0x2D, 2
    ACCESS_DELIVERY_INFORMATION = 0x2E, 1
    NETWORK_SPECIFIC_FACILITY = 0x2F
    USER_SERVICE_INFORMATION_PRIME = 0x30, 2
    PROPAGATION_DELAY_COUNTER = 0x31, 2
    REMOTE_OPERATIONS = 0x32
    SERVICE_ACTIVATION = 0x33
    USER_TELESERVICE_INFORMATION = 0x34, 2
    TRANSMISSION_MEDIUM_USED = 0x35, 1
    CALL_DIVERSION_INFORMATION = 0x36, 1
    ECHO_CONTROL_INFORMATION = 0x37, 1
    MESSAGE_COMPATIBILITY_INFORMATION = 0x38, 1
    PARAMETER_COMPATIBILITY_INFORMATION = 0x39, 2
    MLPP_PRECEDENCE = 0x3A, 6
    MCID_REQUEST_INDICATORS = 0x3B, 1
    MCID_RESPONSE_INDICATORS = 0x3C, 1
    HOP_COUNTER = 0x3D, 1
    TRANSMISSION_MEDIUM_REQUIREMENT_PRIME = 0x3E, 1
    LOCATION_NUMBER = 0x3F, 2
    REDIRECTION_NUMBER_RESTRICTION = 0x40, 1
    CALL_TRANSFER_REFERENCE = 0x43, 1
    LOOP_PREVENTION_INDICATORS = 0x44, 1
    CALL_TRANSFER_NUMBER = 0x45, 2
    CCSS = 0x4B, 1
    FORWARD_GVNS = 0x4C
    BACKWARD_GVNS = 0x4D, 1
    REDIRECT_CAPABILITY = 0x4E, 1
    NETWORK_MANAGEMENT_CONTROLS = 0x5B, 1
    CORRELATION_ID = 0x65
    SCF_ID = 0x66
    CALL_DIVERSION_TREATMENT_INDICATORS = 0x6E, 1
    CALLED_IN_NUMBER = 0x6F, 2
    CALL_OFFERING_TREATMENT_INDICATORS = 0x70, 1
    CHARGED_PARTY_IDENTIFICATION = 0x71
    CONFERENCE_TREATMENT_INDICATORS = 0x72, 1
    DISPLAY_INFORMATION = 0x73
    UID_ACTION_INDICATORS = 0x74, 1
    UID_CAPABILITY_INDICATORS = 0x75, 1
    REDIRECT_COUNTER = 0x77, 1
    APPLICATION_TRANSPORT = 0x78, 3
    COLLECT_CALL_REQUEST = 0x79, 1
    GENERIC_NUMBER = 0xC0, 3
    GENERIC_DIGITS = 0xC1, 1


_P = Parameter
_RANGE = (_P.RANGE_AND_STATUS,)
_GROUP_BLOCKING = (_P.CIRCUIT_GROUP_SUPERVISION_MESSAGE_TYPE,)
_OPTIONS, _NO_OPTIONS = True, False


class Type(IntEnum):
    """Table 4/Q.763: the code, the mandatory fixed part, the mandatory variable part, and whether options follow.

    PAM and CRG have no row, because Q.763 leaves their layout to each nation.
    """

    fixed: tuple[Parameter, ...]
    variable: tuple[Parameter, ...]
    has_options: bool

    def __new__(
        cls,
        code: int,
        fixed: tuple[Parameter, ...] = (),
        variable: tuple[Parameter, ...] = (),
        has_options: bool = _OPTIONS,
    ) -> Self:
        member = int.__new__(cls, code)
        member._value_ = code
        member.fixed, member.variable, member.has_options = fixed, variable, has_options
        return member

    IAM = (
        0x01,
        (
            _P.NATURE_OF_CONNECTION_INDICATORS,
            _P.FORWARD_CALL_INDICATORS,
            _P.CALLING_PARTYS_CATEGORY,
            _P.TRANSMISSION_MEDIUM_REQUIREMENT,
        ),
        (_P.CALLED_PARTY_NUMBER,),
    )
    SAM = 0x02, (), (_P.SUBSEQUENT_NUMBER,)
    INR = 0x03, (_P.INFORMATION_REQUEST_INDICATORS,)
    INF = 0x04, (_P.INFORMATION_INDICATORS,)
    COT = 0x05, (_P.CONTINUITY_INDICATORS,), (), _NO_OPTIONS
    ACM = 0x06, (_P.BACKWARD_CALL_INDICATORS,)
    CON = 0x07, (_P.BACKWARD_CALL_INDICATORS,)
    FOT = 0x08
    ANM = 0x09
    REL = 0x0C, (), (_P.CAUSE_INDICATORS,)
    SUS = 0x0D, (_P.SUSPEND_RESUME_INDICATORS,)
    RES = 0x0E, (_P.SUSPEND_RESUME_INDICATORS,)
    RLC = 0x10
    CCR = 0x11, (), (), _NO_OPTIONS
    RSC = 0x12, (), (), _NO_OPTIONS
    BLO = 0x13, (), (), _NO_OPTIONS
    UBL = 0x14, (), (), _NO_OPTIONS
    BLA = 0x15, (), (), _NO_OPTIONS
    UBA = 0x16, (), (), _NO_OPTIONS
    GRS = 0x17, (), _RANGE, _NO_OPTIONS
    CGB = 0x18, _GROUP_BLOCKING, _RANGE, _NO_OPTIONS
    CGU = 0x19, _GROUP_BLOCKING, _RANGE, _NO_OPTIONS
    CGBA = 0x1A, _GROUP_BLOCKING, _RANGE, _NO_OPTIONS
    CGUA = 0x1B, _GROUP_BLOCKING, _RANGE, _NO_OPTIONS
    FAR = 0x1F, (_P.FACILITY_INDICATOR,)
    FAA = 0x20, (_P.FACILITY_INDICATOR,)
    FRJ = 0x21, (_P.FACILITY_INDICATOR,), (_P.CAUSE_INDICATORS,)
    LPA = 0x24, (), (), _NO_OPTIONS
    GRA = 0x29, (), _RANGE, _NO_OPTIONS
    CQM = 0x2A, (), _RANGE, _NO_OPTIONS
    CQR = 0x2B, (), (*_RANGE, _P.CIRCUIT_STATE_INDICATOR), _NO_OPTIONS
    CPG = 0x2C, (_P.EVENT_INFORMATION,)
    USR = 0x2D, (), (_P.USER_TO_USER_INFORMATION,)
    UCIC = 0x2E, (), (), _NO_OPTIONS
    CFN = 0x2F, (), (_P.CAUSE_INDICATORS,)
    OLM = 0x30, (), (), _NO_OPTIONS
    NRM = 0x32
    FAC = 0x33
    UPT = 0x34
    UPA = 0x35
    IDR = 0x36
    IRS = 0x37
    SGM = 0x38
    LOP = 0x40
    APM = 0x41
    PRI = 0x42
    SDM = 0x43


PAM, CRG = 0x28, 0x31
TYPES = {int(row): row for row in Type}
PARAMETERS = {int(row): row for row in Parameter}
