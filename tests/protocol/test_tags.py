"""The names that logs, messages and `city.jsonl` hold.

A class's name is its tag and a field's name is its key, so a rename in the source would silently
change a format. The pin may gain names, and never lose or change one.
"""

from functools import reduce
from operator import or_

from msgspec import inspect

from curbcast.output import city_file
from curbcast.protocol import messages, records

SCHEMAS = {
    "log": records.Record,
    "from leader": messages.FromLeader,
    "from follower": messages.FromFollower,
    "city head": city_file.Head,
    "city line": reduce(or_, city_file.Line.__subclasses__()),
}

# The tags, keys or allowed values at each place. `2:block` is the third item of an array.
PINNED = {
    "log": (
        "record=started record=resumed record=roster record=joined record=noted record=opened "
        "record=round record=asked record=answered record=excluded record=unfitted record=solved "
        "record=committed record=refuted record=acknowledged record=left record=closed "
        "record=forecasting record=forecasted record=withdrawn record=planned record=proved "
        "record=abandoned record=outage record=skipped record=declared record=lost"
    ),
    "record=started": "negotiation software settings blocks companies",
    "record=started.settings": (
        "method gap time_limit seed reply_timeout join_timeout trust_fits effort mechanism "
        "live lead expired strategies"
    ),
    "record=started.blocks": "block duration lat lon name floor range_m",
    "record=resumed": "software settings request",
    "record=resumed.settings": (
        "method gap time_limit seed reply_timeout join_timeout trust_fits effort mechanism "
        "live lead expired strategies"
    ),
    "record=started.settings.expired": "sell skip",
    "record=resumed.settings.expired": "sell skip",
    "record=roster": "companies",
    "record=joined": "company instance max_blocks blocks budgets",
    "record=noted": "company text",
    "record=opened": "batch beyond",
    "record=opened.batch": "label densities",
    "record=round": "purpose request all_formulas",
    "record=round.purpose": "check ladder learn offer test locate",
    "record=asked": "company message",
    "record=asked.message": "type=quote type=offer",
    "type=quote": "negotiation request batch blocks densities prices version forecast number",
    "type=offer": (
        "negotiation request batch blocks densities prices version seconds number payment"
    ),
    "record=answered": "company request times jumps spots",
    "record=excluded": "company reason",
    "record=unfitted": "company reason",
    "record=solved": (
        "method pairs prices revenue upper_bound bound_source rents iterations seconds fees "
        "baselines trace cap_duals times rivalry"
    ),
    "record=solved.bound_source": "certificate solver",
    "record=solved.trace": "0:seconds 1:revenue 2:upper_bound",
    "record=committed": "number result bookings spots seal",
    "record=committed.result": (
        "batch method revenue verdict iterations upper_bound bound_source gap company_utility "
        "excluded seconds rounds companies checks baselines trace budgets welfare lying_gain"
    ),
    "record=committed.result.verdict": "equilibrium feasible refuted",
    "record=committed.result.bound_source": "certificate solver",
    "record=committed.result.excluded": "company reason",
    "record=committed.result.companies": "company spend utility basis",
    "record=committed.result.checks": "check passed detail",
    "record=committed.result.trace": "0:seconds 1:revenue 2:upper_bound",
    "record=committed.bookings": "0:batch 1:company 2:block 3:price 4:time 5:payment 6:start",
    "record=refuted": "result",
    "record=refuted.result": (
        "batch method revenue verdict iterations upper_bound bound_source gap company_utility "
        "excluded seconds rounds companies checks baselines trace budgets welfare lying_gain"
    ),
    "record=refuted.result.verdict": "equilibrium feasible refuted",
    "record=refuted.result.bound_source": "certificate solver",
    "record=refuted.result.excluded": "company reason",
    "record=refuted.result.companies": "company spend utility basis",
    "record=refuted.result.checks": "check passed detail",
    "record=refuted.result.trace": "0:seconds 1:revenue 2:upper_bound",
    "record=acknowledged": "company number",
    "record=left": "company",
    "record=closed": "batches seal",
    "from leader": (
        "type=welcome type=refusal type=notice type=ping type=quote type=offer type=commit "
        "type=close"
    ),
    "type=welcome": "negotiation company version",
    "type=refusal": "reason version",
    "type=notice": "text version",
    "type=ping": "number version",
    "type=commit": "negotiation number batch bookings version receipt settled mechanism",
    "type=commit.bookings": "block price time start",
    "type=close": "negotiation version",
    "from follower": "type=join type=pong type=reply type=decline type=ack type=bye",
    "type=join": "instance attempt max_blocks blocks version budgets receipt spent mechanisms",
    "type=pong": "number version",
    "type=reply": "negotiation request times version jumps spots",
    "type=decline": "negotiation request reason version",
    "type=ack": "negotiation number version receipt",
    "type=bye": "negotiation version",
    "city head": "format blocks",
    "city head.blocks": "block duration lat lon name floor range_m",
    "city line": "line=densities line=restart line=end line=skip",
    "line=densities": "batch densities spots",
    "line=restart": "time after",
    "record=joined.budgets": "budget daily_budget batch_budget",
    "record=forecasting": "batch companies",
    "record=forecasting.batch": "label densities",
    "record=withdrawn": "batches",
    "record=planned": "method batches cap_duals master_bound",
    "record=planned.batches": "batch pairs times spend certificate",
    "record=planned.batches.certificate": "upper_bound bound_source block_duals company_duals",
    "record=planned.batches.certificate.bound_source": "certificate solver",
    "record=planned.cap_duals": "company kind period dual",
    "record=planned.cap_duals.kind": "batch_budget budget daily_budget",
    "record=solved.cap_duals": "company kind period dual",
    "record=solved.cap_duals.kind": "batch_budget budget daily_budget",
    "record=committed.result.budgets": "company period budget spend multiplier kind",
    "record=committed.result.budgets.kind": "batch_budget budget daily_budget",
    "record=refuted.result.budgets": "company period budget spend multiplier kind",
    "record=refuted.result.budgets.kind": "batch_budget budget daily_budget",
    "record=proved": "result cap_duals certificates master_bound",
    "record=proved.result": (
        "first last batches revenue upper_bound bound_source multiplier_bound gap verdict "
        "market_bound budgets"
    ),
    "record=proved.result.bound_source": "certificate solver",
    "record=proved.result.verdict": "equilibrium feasible refuted",
    "record=proved.result.budgets": "company period budget spend multiplier kind",
    "record=proved.result.budgets.kind": "batch_budget budget daily_budget",
    "record=proved.cap_duals": "company kind period dual",
    "record=proved.cap_duals.kind": "batch_budget budget daily_budget",
    "record=proved.certificates": "upper_bound bound_source block_duals company_duals",
    "record=proved.certificates.bound_source": "certificate solver",
    "type=join.budgets": "budget daily_budget batch_budget",
    "type=commit.receipt": "negotiation number batch company bookings_hash log_hash signature",
    "type=join.receipt": "negotiation number batch company bookings_hash log_hash signature",
    "record=outage": "since until",
    "record=skipped": "first last count",
    "line=skip": "first last count",
    "record=declared": "company spent",
    "record=declared.spent": "batch total day",
    "record=lost": "first number batch log_hash company",
    "type=join.spent": "batch total day",
    "type=ack.receipt": "negotiation number batch company bookings_hash log_hash signature",
    "record=solved.rivalry": "without timed_out",
    "record=solved.rivalry.without": "company pairs times certificate",
    "record=solved.rivalry.without.certificate": (
        "upper_bound bound_source block_duals company_duals"
    ),
    "record=solved.rivalry.without.certificate.bound_source": "certificate solver",
}


def names(schema, place):
    """Yield (place, name) for all that is stored or sent by name. A tag begins a new place."""
    match schema:
        case inspect.StructType():
            if schema.tag is not None:
                tag = f"{schema.tag_field}={schema.tag}"
                yield place, tag
                place = tag
            for position, field in enumerate(schema.fields):
                name = field.encode_name
                yield place, f"{position}:{name}" if schema.array_like else name
                yield from names(field.type, f"{place}.{name}")
        case inspect.LiteralType():
            yield from ((place, value) for value in schema.values)
        case inspect.UnionType():
            for member in schema.types:
                yield from names(member, place)
        case inspect.CollectionType():
            yield from names(schema.item_type, place)
        case inspect.DictType():
            yield from names(schema.value_type, place)
        case inspect.Metadata():
            yield from names(schema.type, place)


def test_the_stored_and_sent_names_are_the_pinned_ones():
    pinned = {(place, name) for place, text in PINNED.items() for name in text.split()}
    found = set()
    for place, kind in SCHEMAS.items():
        found.update(names(inspect.type_info(kind), place))
    assert pinned - found == set(), "released files and peers still use these"
    assert found - pinned == set(), "add these to the pin"
