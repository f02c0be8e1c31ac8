"""State a projection's assumptions in words."""

from pydemography.projection._base import Base, describe_date
from pydemography.projection._components import SEXES
from pydemography.projection._indicators import measure
from pydemography.projection._run import Run, Sources

COMPONENTS = ("mortality", "fertility", "migration")


def components_in_words(sources: Sources) -> dict[str, str]:
    words = {"migration": sources.migrants.about}
    for name in ("mortality", "fertility"):
        each = {sex: one.about for (_, sex), one in getattr(sources, name).items()}
        if len({one.about for one in getattr(sources, name).values()}) > len(set(each.values())):
            words[name] = f"each region's own, such as {each['female']}"
        elif len(set(each.values())) > 1:
            words[name] = f"for women, {each['female']}; for men, {each['male']}"
        else:
            words[name] = each["female"]
    return words


def assumptions_in_words(sources: Sources, central: Run, base: Base, nsim: int) -> dict[str, str]:
    ratios = sources.boys / (1 - sources.boys)
    drawn = {
        "mortality": any(one.is_random for one in sources.mortality.values()),
        "fertility": any(one.is_random for one in sources.fertility.values()),
        "migration": sources.migrants.is_random,
        "chance in births and deaths": base.counts_people,
    }
    within, without = (
        [name for name, x in drawn.items() if x is wanted] for wanted in (True, False)
    )
    intervals = (
        f"from {nsim:,} paths, which allow for {', '.join(within) or 'nothing'}. They do not allow "
        f"for {', '.join([*without, 'errors in the base population'])}"
    )
    components = components_in_words(sources)

    def course(name: str, series: str, digits: int) -> str:
        first, last = measure(central, base, slice(None), name, series, None)[[0, -1], 0]
        return f"{first:.{digits}f} to {last:.{digits}f}"

    women, men = (course("life_expectancy", sex, 1) for sex in SEXES)
    components["mortality"] += f". Life expectancy goes from {women} for women, and {men} for men"
    components["fertility"] += (
        f". Total fertility goes from {course('total_fertility', 'total', 2)}"
    )
    words = {
        "base": f"{base.people.sum():,.0f} on {describe_date(base.years[0], base.as_of)}, by "
        f"{'single ages' if base.step == 1 else 'five-year groups'} to {base.ages[-1]}+",
        **{name: components[name] for name in COMPONENTS},
        "boys per girl": " to ".join(dict.fromkeys(f"{x:.3g}" for x in ratios[[0, -1]])),
        "intervals": intervals if nsim else "none",
    }
    return {name.capitalize(): f"{text[0].upper()}{text[1:]}." for name, text in words.items()}
