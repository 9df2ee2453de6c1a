"""What people call each column, as `key` spells it. Of a name's tiers, the first that fits counts."""

import re
from collections.abc import Mapping

_NOT_A_WORD = re.compile(r"[\W_]+")

Tiers = tuple[frozenset[str], ...]


def key(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return _NOT_A_WORD.sub("", heading.casefold().replace("#", "number"))


def _tiers(*tiers: str) -> Tiers:
    return tuple(frozenset(tier.split()) for tier in tiers)


_COURSE = "courseid coursecode coursenumber courseno"
_CATALOG = "catalog catalogue catalognumber cataloguenumber catalognbr catalogno"

SYNONYMS: Mapping[str, Tiers] = {
    "section": _tiers(
        "sectionid sectioncode sectionnumber sectionno sections sec sect classsection coursesection",
        "crn classid classcode classnumber classnbr projectid project offering",
        f"course {_COURSE} {_CATALOG} class module modulecode code",
        "id",
    ),
    "capacity": _tiers(
        "cap seats places spots maxseats totalseats numberofseats seatlimit maxcapacity sectioncapacity "
        "classcapacity enrlcap enrlcapacity enrollmentcap enrolmentcap enrollmentcapacity enrolmentcapacity "
        "enrollmentlimit enrolmentlimit maxenrollment maxenrolment maximumenrollment maxenrl maxstudents",
        "limit max maximum maxsize classsize size",
    ),
    "course": _tiers(_COURSE),
    "title": _tiers("coursetitle sectiontitle classtitle coursename classname", "name"),
    "credits": _tiers("credit credithours credithrs units cr ects"),
    "days": _tiers("day meetingdays meetingday mtgdays weekday weekdays daysofweek dayofweek"),
    "time": _tiers("times meetingtime meetingtimes mtgtime timeslot classtime"),
    "room_limit": _tiers("roomcapacity roomcap roomsize"),
    "half": _tiers("termhalf halfterm halfofterm partofterm"),
    "min_size": _tiers(
        "minimumsize minclasssize minimumclasssize minenrollment minenrolment minimumenrollment "
        "minimumenrolment minenrl minstudents"
    ),
    "cross_list": _tiers("crosslistid crosslistgroup crosslistcode xlist xlistid xlistgroup xlstgroup"),
    "linked_to": _tiers("linkedlecture linkedsection parentsection"),
    "linked_as": _tiers("linktype linkkind"),
    "min_credits": _tiers("minimumcredits minunits mincredithours"),
    "count": _tiers("atmost max maximum limit howmany n"),
    "min": _tiers("minimum atleast minseats minimumseats"),
    "max": _tiers("maximum atmost maxseats maximumseats"),
    "reason": _tiers("why justification", "comment comments note notes"),
    "allowed": _tiers("allow eligible permitted maytake"),
    "student": _tiers(
        "studentid studentnumber studentno studentnbr studentcode students sid emplid matriculationnumber",
        "id idnumber netid userid username login externalreference externaldatareference",
        "email emailaddress studentemail recipientemail",
        "name studentname fullname",
    ),
    "max_courses": _tiers("maximumcourses courselimit maxclasses maxsections"),
    "max_credits": _tiers("maximumcredits creditlimit maxunits maxcredithours"),
    "priority": _tiers("prioritytier prioritygroup prioritylevel registrationpriority"),
    "rating": _tiers("ratings score points utility interest stars"),
    "rank": _tiers("ranking order position choicenumber choicerank preferencerank preferenceorder"),
    "bundle": _tiers("sections timetable schedule package"),
    "probability": _tiers("prob chance odds", "share"),
    "value": _tiers("bid amount points"),
}

RANK_OR_RATING = frozenset({"preference", "pref", "priority", "choice", "value", "answer"})
"""Headings that do not say whether more is better."""

SUBJECT = _tiers("subject subjectcode subj", "department dept")
CATALOG = _tiers(f"{_CATALOG} coursenumber courseno crse", "course coursecode courseid number")
START = _tiers("starttime begintime mtgstart meetingstart timefrom", "start starts begin begins from")
END = _tiers("endtime finishtime mtgend meetingend timeto", "end ends finish to until")
SCHEDULE = _tiers("daystimes daysandtimes daytime dayandtime meetingpattern schedule meets meetings")

SENT_AT = _tiers(
    "timestamp completiontime enddate submittedat submitted datesubmitted submissiontime submissiondate",
    "recordeddate zeitstempel horodateur marcatemporal",
)
"""When a response to a form was sent."""
FORM = SENT_AT[0] | SENT_AT[1] | {"responseid", "starttime", "startdate"}
"""Headings that show a table to be the export of a form."""
ASIDES = FORM.union(
    *SYNONYMS["student"],
    *_tiers(
        "firstname lastname total sum comment comments notes status progress finished durationinseconds "
        "lastmodifiedtime ipaddress recipientlastname recipientfirstname locationlatitude locationlongitude "
        "distributionchannel userlanguage"
    ),
)
"""Headings that are known not to be sections."""
