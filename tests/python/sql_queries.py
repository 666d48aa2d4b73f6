"""Writes random queries whose rows the SQL standard fixes, for sql_against_duckdb.py.

No query leaves anything to chance: what is limited or numbered is sorted by all of
its columns, and NULLs are placed outright, since the engines' defaults differ.
"""

import random
from dataclasses import dataclass

# Integers, except for `s`. The columns `n` and `m` are never NULL.
TABLES = {
    "a": ["k", "x", "s"],
    "b": ["k", "j", "y"],
    "c": ["z", "j", "k", "s"],
    "d": ["k", "n"],
    "e": ["k", "m"],
}
# Columns of the lake's tables and views, all of which also have `ecg_id`.
LAKE = {
    "ecgs": ["patient_id", "sex"],
    "first_ecgs": ["patient_id", "sex"],
    "latest_ecgs": ["patient_id", "sex"],
    "results": ["segment", "qrs_int", "pr_int"],
    "strict.results": ["segment", "qrs_int", "pr_int"],
    "quality": ["segment", "passed"],
    "cohort": ["segment", "patient_id", "qrs_int", "passed"],
    "findings": ["segment", "rhythm", "lvh"],
    "morphology": ["segment", "wide_qrs", "axis"],
    "device_comparison": ["segment", "passed", "qrs_int"],
    "verdicts": ["segment", "verdict"],
    "errors": ["stage"],
    "deaths": ["died"],
}
JOINS = ["join", "left join", "left join", "right join", "full join"]
COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">="]


@dataclass
class Source:
    sql: str
    columns: list
    # The names that need no table.
    bare: list


def is_text(column):
    return column.rsplit(".", 1)[-1] == "s"


def numbers(columns):
    return [column for column in columns if not is_text(column)]


class Generator(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.names = 0

    def chance(self, probability):
        return self.random() < probability

    def pick(self, *options):
        return self.choice(options)

    def name(self):
        self.names += 1
        # Whether a name sorts before another must not matter.
        return f"{self.choice('fpw')}{self.names}"

    def constant(self, nulls=0.0):
        return "null" if self.chance(nulls) else str(self.randrange(5))

    def sorted_by(self, keys):
        def key(column):
            return f"{column} {self.pick('asc', 'desc')} nulls {self.pick('first', 'last')}"

        return ", ".join(map(key, keys))

    def limit(self):
        return f"limit {self.pick(0, 1, 1, 2, 3, 7)}{self.pick('', '', ' offset 1')}"

    def number(self, columns):
        a, b = self.choices(numbers(columns), k=2)
        if self.chance(0.75):
            return a
        return self.pick(
            f"({a} + {b})",
            f"({a} % 2)",
            f"coalesce({a}, {self.constant()})",
            f"nullif({a}, {self.constant()})",
            f"(case when {a} > {b} then {a} end)",
            f"cast({a} as int)",
        )

    def listed(self, value, columns):
        items = [self.constant(0.12) for _ in range(self.randint(1, 5))]
        if self.chance(0.15):
            items.append(self.number(columns))
        return f"{value} {self.pick('in', 'not in')} ({', '.join(items)})"

    def comparison(self, columns):
        a, b = self.number(columns), self.number(columns)
        texts = [column for column in columns if is_text(column)]
        if texts and self.chance(0.15):
            test = self.pick("= 'p'", "<> 'q'", "is null", "not in ('p', 'r')", "< 'q'")
            return f"{self.choice(texts)} {test}"
        both = f" {self.pick('and', 'or')} "
        return self.pick(
            f"{a} {self.choice(COMPARISONS)} {self.constant()}",
            f"{a} {self.choice(COMPARISONS)} {self.constant()}",
            f"{a} {self.choice(COMPARISONS)} {b}",
            f"{a} is {self.pick('', 'not ')}null",
            f"{a} is {self.pick('', 'not ')}distinct from {b}",
            f"{a} {self.pick('', 'not ')}between 1 and {b}",
            f"{a} is distinct from {b}{both}not {b} is distinct from 1 or {a} = 2",
            f"({a} = 1 or {a} = {self.constant()}){both}not ({a} = 0 or {a} = 3)",
            self.listed(a, columns),
            both.join(self.listed(a, columns) for _ in range(2)),
        )

    def condition(self, columns, subqueries=0.0, depth=2):
        def part():
            return self.condition(columns, subqueries, depth - 1)

        if depth and self.chance(0.4):
            form = self.pick(
                "({} and {})",
                "({} or {})",
                "({} or {})",
                "(not {})",
                "({} is null)",
                "({} is not true)",
                "coalesce({}, {})",
                "(case when {} then {} else true end)",
            )
            return form.format(*(part() for _ in range(form.count("{}"))))
        if self.chance(subqueries):
            return f"({self.test(columns, subqueries / 4)})"
        return f"({self.comparison(columns)})"

    def aggregate(self, columns, subqueries=0.0):
        value = self.number(columns)
        call = self.pick(
            "count(*)",
            f"count({value})",
            f"count(distinct {value})",
            f"sum({value})",
            f"min({value})",
            f"max({value})",
        )
        if self.chance(0.2):
            call += f" filter (where {self.condition(columns, subqueries, 0)})"
        return call

    def inner(self, outer, nesting, correlations, only_equal):
        """The FROM and WHERE of a subquery, and its columns."""
        source = self.joined(2) if self.chance(0.15) else self.table()
        # A bare name would mean the subquery's own column.
        seen = numbers([c for c in outer if "." in c or c not in self.all_of(source)])
        conditions = []
        for _ in range(correlations if seen else 0):
            ours, theirs = self.number(source.columns), self.choice(seen)
            is_equal = self.chance(0.97 if only_equal else 0.65)
            operator = "=" if is_equal else self.pick("<", ">=", "<>")
            conditions.append(
                self.pick(f"{ours} {operator} {theirs}", f"{theirs} {operator} {ours}")
            )
        if self.chance(0.45):
            conditions.append(self.condition(source.columns, nesting, 1))
        where = f" where {' and '.join(conditions)}" if conditions else ""
        return f"from {source.sql}{where}", source.columns

    @staticmethod
    def all_of(source):
        return [column.rsplit(".", 1)[-1] for column in source.columns]

    def subquery(self, outer, nesting, one_row=False):
        """A query of one column."""
        shape = self.pick("total", "total", "having", "first")
        if not one_row:
            shape = self.pick(
                *["plain"] * 8, "distinct", "groups", "limit", "rank", shape
            )
        only_equal = shape not in ("plain", "distinct")
        rest, columns = self.inner(outer, nesting, self.pick(0, 0, 1, 1, 2), only_equal)
        value, total = self.number(columns), self.aggregate(columns)
        order = self.sorted_by([value])
        return {
            "plain": f"select {value} {rest}",
            "distinct": f"select distinct {value} {rest}",
            "groups": f"select {total} {rest} group by {value}",
            "limit": f"select {value} {rest} order by {order} {self.limit()}",
            "rank": f"select rank() over (order by {order}) {rest}",
            "total": f"select {self.pick(total, f'coalesce({total}, 7) + 1')} {rest}",
            "having": f"select {total} {rest} having count(*) {self.pick('< 2', '> 1')}",
            "first": f"select {value} {rest} order by {order} limit 1",
        }[shape]

    def test(self, columns, nesting):
        value, rows = self.number(columns), self.subquery(columns, nesting)
        if self.chance(0.04):
            rows = f"select k from a {self.pick('union', 'except')} select j from b"
        operator = self.choice(COMPARISONS)
        return self.pick(
            f"{value} in ({rows})",
            f"{value} not in ({rows})",
            f"{value} not in ({rows})",
            f"{self.constant()} not in ({rows})",
            f"exists ({rows})",
            f"not exists ({rows})",
            f"{value} {operator} {self.pick('any', 'all')} ({rows})",
            f"{value} {operator} ({self.subquery(columns, nesting, True)})",
        )

    def table(self):
        table, name = self.choice([*TABLES, "a", "b", "c"]), self.name()
        own = TABLES[table]
        if self.chance(0.2):
            listed = ", ".join(own)
            order = self.sorted_by(own)
            table = self.pick(
                f"(select * from {table} where {self.condition(own, depth=0)})",
                f"(select distinct {listed} from {table})",
                f"(select {listed} from {table} group by {listed})",
                f"(select * from {table} order by {order} {self.limit()})",
                f"(select * from {table} union all select * from {table})",
            )
        return Source(f"{table} {name}", [f"{name}.{c}" for c in own], list(own))

    def joined(self, count, by_name=0.5, subqueries=0.0):
        left = self.table()
        for _ in range(count - 1):
            right, kind = self.table(), self.choice(JOINS)
            if self.chance(0.08):
                right = self.joined(2, 1)
                right.sql = f"({right.sql})"
            common = [name for name in left.bare if name in right.bare]
            overlap = set(self.all_of(left)) & set(self.all_of(right))
            shared, how = [], ""
            if common and self.chance(by_name):
                if overlap == set(common) and self.chance(0.2):
                    shared, kind = common, f"natural {kind}"
                else:
                    shared = self.sample(common, self.randint(1, len(common)))
                    how = f" using ({', '.join(shared)})"
            elif count == 2 and self.chance(0.1):
                kind = "cross join"
            else:
                a, b = self.number(left.columns), self.number(right.columns)
                operator = self.pick(*"====<", "is not distinct from")
                how = f" on ({a} {operator} {b})"
                if self.chance(0.15):
                    how += f" and {self.number(left.columns)} = {self.number(right.columns)}"
                if self.chance(0.4):
                    side = self.pick(left.columns, right.columns)
                    nested = subqueries if kind == "join" else 0
                    how += f" {self.pick('and', 'and', 'or')} {self.condition(side, nested, 1)}"
            bare = [n for n in left.bare + right.bare if n not in overlap] + shared
            sql = f"{left.sql} {kind} {right.sql}{how}"
            left = Source(sql, left.columns + right.columns, bare)
        return left

    def where(self, columns, probability=0.5, subqueries=0.0):
        if not self.chance(probability):
            return ""
        return f" where {self.condition(columns, subqueries)}"

    @staticmethod
    def select(values):
        return "select " + ", ".join(f"{v} as c{n}" for n, v in enumerate(values))

    def joins(self):
        source = self.joined(
            self.pick(2, 2, 2, 3, 3, 4, 5), self.pick(0, 0.7, 1, 1), 0.3
        )
        columns = source.columns + source.bare * 2
        rest = f"from {source.sql}{self.where(columns, 0.5, 0.15)}"
        some = self.sample(columns, 3)
        key = self.choice(source.bare or columns)
        order = self.sorted_by(dict.fromkeys([key, *some]))
        return self.pick(
            f"select * {rest}",
            f"select * {rest}",
            f"select {key} {rest}",
            f"{self.select(some)} {rest}",
            f"{self.select(some)} {rest} order by {order} {self.limit()}",
            f"select distinct {key} {rest}",
            f"select {key}, {self.aggregate(columns)} as total {rest} group by {key}",
            f"select count({self.choice(source.bare or '*')}) as c0 from (select * {rest})",
        )

    def subqueries(self):
        source = self.joined(self.pick(1, 1, 1, 2), 0.8)
        columns = source.columns + source.bare
        some, key = self.sample(source.columns, 2), self.choice(numbers(source.columns))
        test, rest = self.condition(columns, 0.8), f"from {source.sql}"
        scalar = f"({self.subquery(columns, 0.1, True)})"
        order = self.sorted_by([test, *some])
        lateral, own = self.inner(source.columns, 0, 1, True)
        value = self.number(own)
        lateral = self.pick(
            f"select {value} as v {lateral}",
            f"select {self.aggregate(own)} as v {lateral}",
            f"select {value} as v {lateral} order by {self.sorted_by([value])} limit 2",
        )
        lateral = self.pick(
            f"cross join lateral ({lateral}) l",
            f"left join lateral ({lateral}) l on true",
            f"join lateral ({lateral}) l on l.v >= {key}",
        )
        return self.pick(
            *[f"{self.select(some)} {rest} where {test}"] * 5,
            *[f"{self.select([*some, test])} {rest}"] * 2,
            f"{self.select([*some, scalar])} {rest}",
            f"{self.select([key, f'sum(case when {test} then 1 else 0 end)'])} {rest} group by 1",
            f"{self.select([key, 'count(*)'])} {rest} group by 1 having {self.condition([key], 0.9, 1)}",
            f"{self.select(some)} {rest} order by {order} limit 4",
            f"{self.select([*some, 'l.v'])} {rest} {lateral}",
        )

    def set_operations(self):
        width = self.pick(1, 1, 2)

        def side(depth):
            if depth == 2 or depth == 1 and self.chance(0.3):
                operator = self.pick("union", "intersect", "except")
                return f"({side(depth - 1)} {operator}{self.pick('', ' all')} {side(depth - 1)})"
            source = self.joined(self.pick(1, 1, 1, 2))
            values = [self.number(source.columns) for _ in range(width)]
            select = self.select(values)
            if self.chance(0.15):
                select = select.replace("select", "select distinct", 1)
            return f"{select} from {source.sql}{self.where(source.columns, 0.4, 0.1)}"

        rows, columns = side(2), [f"c{n}" for n in range(width)]
        return self.pick(
            rows[1:-1],
            rows[1:-1],
            f"{rows[1:-1]} order by {self.sorted_by(columns)} {self.limit()}",
            f"select c0, count(*) as total from {rows} t{self.where(columns)} group by c0",
            f"with t as {rows} select * from t full join (select k as c0, x from a) using (c0)",
        )

    def window(self, columns):
        value = self.number(columns)
        partition = self.pick("", f"partition by {self.choice(columns)} ")
        # Rows that tie in this order are the same, so their order cannot show.
        strict = self.sorted_by(self.sample(columns, len(columns)))
        loose = self.sorted_by([self.choice(numbers(columns))])
        frame = self.pick(
            "rows between 1 preceding and 1 following",
            "rows between unbounded preceding and current row",
            "rows between current row and unbounded following",
            "rows between 2 preceding and 1 preceding",
        )
        peers = self.pick(
            "",
            "",
            " range between 1 preceding and current row",
            " range between current row and unbounded following",
            " groups between 1 preceding and 1 following",
        )
        total = self.aggregate(columns).replace("(distinct ", "(")
        nulls = self.pick("", "", " ignore nulls")
        end = self.pick("first_value", "last_value")
        return self.pick(
            (f"{self.pick('rank', 'dense_rank', 'cume_dist')}() over ({partition}order by {loose})", False),
            (f"{total} over ({partition.strip()})", False),
            (f"{total} over ({partition}order by {loose}{peers})", False),
            (f"{self.pick('row_number()', 'ntile(3)')} over ({partition}order by {strict})", True),
            (f"{total} over ({partition}order by {strict} {frame})", True),
            (f"{self.pick('lag', 'lead')}({value}{self.pick('', ', 2', ', 1, 9')}{nulls}) over ({partition}order by {strict})", True),
            (f"{end}({value}{nulls}) over ({partition}order by {strict} {frame})", True),
            (f"nth_value({value}, 2) over ({partition}order by {strict} {frame})", True),
        )  # fmt: skip

    def windows(self):
        source = self.joined(self.pick(1, 1, 1, 2), 0.8)
        columns = source.columns
        calls = [self.window(columns) for _ in range(self.pick(1, 2, 2, 3))]
        rest = f"from {source.sql}{self.where(columns, 0.3)}"
        if sum(is_strict for _, is_strict in calls) > 1:
            # Two orders may take equal rows differently.
            listed = ", ".join(f"{c} as {c.replace('.', '_')}" for c in columns)
            rest = f"from (select distinct {listed} {rest})"
            for column in columns:
                calls = [
                    (c.replace(column, column.replace(".", "_")), s) for c, s in calls
                ]
            columns = [column.replace(".", "_") for column in columns]
        rows = f"{self.select(columns + [call for call, _ in calls])} {rest}"
        outputs = [f"c{n}" for n in range(len(columns) + len(calls))]
        return self.pick(
            rows,
            rows,
            f"{rows} qualify {outputs[-1]} <= 2",
            f"select * from ({rows}) where {outputs[-1]} = 1 or c0 = 2",
            f"{rows} order by {self.sorted_by(outputs)} {self.limit()}",
        )

    def groups(self):
        source = self.joined(self.pick(1, 1, 2, 2), 0.8)
        columns = source.columns
        keys = self.sample(columns, self.pick(0, 1, 1, 2))
        totals = [self.aggregate(columns, 0.3) for _ in range(self.randint(1, 3))]
        rows = f"{self.select(keys + totals)} from {source.sql}{self.where(columns)}"
        if keys:
            by = self.pick("{}", "{}", "{}", "rollup ({})", "cube ({})")
            rows += " group by " + by.format(", ".join(keys))
        outputs = [f"c{n}" for n in range(len(keys + totals))]
        order = self.sorted_by(outputs)
        return self.pick(
            rows,
            f"{rows} having {self.aggregate(columns)} > {self.constant()}",
            f"{rows} order by {order} {self.limit()}",
            f"select distinct c0 from ({rows})",
            f"select distinct on (c0) * from ({rows}) order by {order}",
            f"select * from ({rows}) where {self.condition(outputs[len(keys) :], depth=1)}",
        )

    def layers(self):
        """Groups of groups, in which a key of one layer is none of the next."""
        key, name = self.pick("k", "j"), self.name()
        first = self.pick(
            f"select {key} from b group by {key}",
            f"select distinct {key} from c",
            f"select {key}, count(*) as t from c group by {key}",
        )
        other = self.pick("b", "c")
        value = self.choice([c for c in numbers(TABLES[other]) if c != key])
        rest = f"from ({first}) {name} {self.choice(JOINS)} {other} using ({key})"
        rows = self.pick(
            f"select {name}.{key} as c0, {value} as c1 {rest} group by 1, 2",
            f"select distinct {name}.{key} as c0, {value} as c1 {rest}",
        )
        return self.pick(
            f"{rows} order by {self.sorted_by(['c0', 'c1'])} {self.limit()}",
            f"select distinct c0 from ({rows})",
            f"select c0, count(*) as total from ({rows}) group by c0",
            f"select count(*) as total from (select c0, c1 from ({rows}) group by c0, c1)",
            f"select x from a left join ({rows}) g on a.k = g.c0",
        )

    def views(self):
        first, *others = self.sample(list(LAKE), self.pick(1, 2, 2, 2, 3, 4))
        names = [self.name() for _ in range(1 + len(others))]
        sql, columns = f"{first} {names[0]}", [f"{names[0]}.{c}" for c in LAKE[first]]
        segments = "segment" in LAKE[first]
        for table, name in zip(others, names[1:]):
            both = segments and "segment" in LAKE[table]
            # `errors` has a `segment` that is left out here.
            if table == "errors":
                table = "(select ecg_id, stage from errors)"
            keys = "ecg_id, segment" if both and first != "errors" else "ecg_id"
            sql += f" {self.choice(JOINS)} {table} {name} using ({keys})"
            own = LAKE.get(table, LAKE["errors"])
            segments = segments or "segment" in own
            columns += [f"{name}.{c}" for c in own]
        other = self.choice(list(LAKE))
        column = self.choice(columns)
        ids = f"select ecg_id from {other} where {self.choice(LAKE[other])} is not null"
        patients = self.pick("first_ecgs", "ecgs where sex = 'male'", "consent")
        tests = [
            f"ecg_id {self.pick('in', 'not in')} ({ids})",
            f"not exists (select 1 from {other} o where o.ecg_id = {names[-1]}.ecg_id)",
            f"{column} is null",
            *(
                f"{c} not in (select patient_id from {patients})"
                for c in columns
                if c.endswith("patient_id")
            ),
        ]
        test = f" {self.pick('and', 'or')} ".join(
            self.sample(tests, self.randint(1, 2))
        )
        return self.pick(
            f"select ecg_id, {column} as c1 from {sql}",
            f"select ecg_id, {column} as c1 from {sql} where {test}",
            f"select ecg_id, {test} as c1 from {sql}",
            f"select {column} as c0, count(ecg_id) as c1 from {sql} group by 1",
            f"select ecg_id from (select * from {sql} where {test})",
        )

    def query(self):
        self.names = 0
        kinds = [self.joins] * 5 + [self.subqueries] * 6 + [self.windows] * 3
        kinds += (
            [self.set_operations] * 3 + [self.groups] * 2 + [self.views, self.layers]
        )
        return self.choice(kinds)()
