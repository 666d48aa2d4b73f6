//! The manual's commands and queries run, and its reference pages are current.

use std::fmt::Write;
use std::path::Path;

use crate::support::*;

/// The code blocks of a page in one language.
fn blocks(page: &Path, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(page).unwrap();
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned()))
        .collect()
}

fn pages() -> Vec<std::path::PathBuf> {
    let project = Path::new(PROJECT);
    [project.join("README.md")]
        .into_iter()
        .chain(files_under(&project.join("docs")))
        .filter(|page| page.extension().unwrap() == "md")
        .collect()
}

/// A scratch folder that looks like the project, with the examples in `lake`.
fn checkout() -> Scratch {
    let mut scratch = Scratch::new();
    for folder in ["examples", "sql"] {
        copy_folder(&Path::new(PROJECT).join(folder), &scratch.path(folder));
    }
    scratch.env.insert(
        "PATH",
        format!(
            "{}:/usr/bin:/bin",
            Path::new(BINARY).parent().unwrap().display()
        ),
    );
    scratch.ok("run examples/ecgs");
    scratch
}

/// Runs the blocks that call ecglake and need nothing else, or nothing but real data.
fn run_commands(with_data: bool) {
    let mut ran = 0;
    for page in pages() {
        let mut commands = blocks(&page, "sh");
        let needs_more = |block: &String| {
            [
                "cargo ",
                "s3://",
                "python",
                "Rscript",
                "ecglake review",
                "--scheduler",
                "ecglake cluster",
                "/path/to",
            ]
            .iter()
            .any(|word| block.contains(word))
        };
        commands.retain(|block| {
            block.contains("ecglake ") && !needs_more(block) && block.contains("DATA") == with_data
        });
        if commands.is_empty() {
            continue;
        }
        let scratch = checkout();
        if with_data {
            std::os::unix::fs::symlink(crate::real_data::data(), scratch.path("DATA")).unwrap();
        }
        for block in commands {
            let mut shell = scratch.program("/bin/sh");
            // Some real records are known to fail, which is status 3.
            shell.args([
                "-ec",
                &format!("ecglake() {{ command ecglake \"$@\" || [ $? = 3 ]; }}\n{block}"),
            ]);
            let outcome = Outcome::of(shell);
            assert_eq!(
                outcome.code,
                Some(0),
                "{}:\n{block}\n{}",
                page.display(),
                outcome.err
            );
            ran += 1;
        }
    }
    assert!(ran > 0);
}

#[test]
fn the_commands_run() {
    run_commands(false);
}

#[test]
#[ignore = "needs ECGLAKE_DATA"]
fn the_commands_on_real_data_run() {
    run_commands(true);
}

#[test]
fn the_queries_run() {
    let scratch = checkout();
    scratch.write(
        "labels.csv",
        "ecg_id,patient_id,scp_codes\n1,2,{'CLBBB': 100.0}\n",
    );
    let files = files_under(&scratch.path("sql"))
        .into_iter()
        .map(|file| std::fs::read_to_string(file).unwrap());
    let examples = functions(&scratch)
        .into_iter()
        .filter_map(|(_, manual)| Some(manual.last()?["description"].as_str()?.to_owned()));
    for query in pages()
        .iter()
        .flat_map(|page| blocks(page, "sql"))
        .chain(files)
        .chain(examples)
    {
        scratch.write("query.sql", &query);
        let outcome = scratch.run(
            "sql --table outcomes=examples/outcomes.csv --table labels=labels.csv -f query.sql",
        );
        assert_eq!(outcome.code, Some(0), "{query}\n{}", outcome.err);
    }
}

/// Each of our functions, with what `describe` says of it.
fn functions(scratch: &Scratch) -> Vec<(String, Vec<Value>)> {
    let mut names: Vec<_> = ecglake_udfs::functions(&Default::default())
        .iter()
        .map(|function| function.name().to_owned())
        .collect();
    names.sort();
    names
        .into_iter()
        .map(|name| (name.clone(), scratch.rows(&format!("describe {name}"))))
        .collect()
}

fn cell(value: &Value) -> String {
    value
        .as_str()
        .unwrap_or_default()
        .replace('|', "\\|")
        .replace('*', "\\*")
}

fn columns_page(scratch: &Scratch) -> String {
    let mut page = "# Columns\n\n`describe TABLE` gives the same in SQL, and the Parquet files have it as field metadata.\n".to_owned();
    let tables = "select table_name from information_schema.tables where table_schema = 'public' and table_type = 'BASE TABLE' and table_name <> 'runs' order by 1";
    for table in scratch
        .column(tables)
        .as_array()
        .unwrap()
        .iter()
        .map(cell)
        .chain(["samples".into()])
    {
        write!(
            page,
            "\n## {table}\n\n| Column | Type | Unit | Description |\n|---|---|---|---|\n"
        )
        .unwrap();
        for column in scratch.rows(&format!("describe {table}")) {
            let [name, kind, unit, description] =
                ["name", "type", "unit", "description"].map(|field| cell(&column[field]));
            writeln!(page, "| `{name}` | {kind} | {unit} | {description} |").unwrap();
        }
    }
    page += "\n## runs\n\n| Column | Description |\n|---|---|\n";
    let columns = scratch.rows("describe runs");
    for column in &columns[..columns.len() - ecglake_analysis::parameters().len()] {
        writeln!(
            page,
            "| `{}` | {} |",
            cell(&column["name"]),
            cell(&column["description"])
        )
        .unwrap();
    }
    page + "\nEach of the [parameters](parameters.md) follows as text, its name in lower case and with `_` for `.`.\n"
}

fn functions_page(scratch: &Scratch) -> String {
    let mut page = "# SQL functions\n\n`show functions` lists these and DataFusion's own, and `describe NAME` explains one.\n".to_owned();
    for (name, manual) in functions(scratch) {
        let [first, arguments @ .., example] = &manual[..] else {
            panic!("{name} has no example")
        };
        write!(
            page,
            "\n## {name}\n\n`{}`\n\n{}\n\n",
            cell(&first["item"]),
            cell(&first["description"])
        )
        .unwrap();
        arguments.iter().for_each(|argument| {
            writeln!(
                page,
                "- `{}`: {}",
                cell(&argument["item"]),
                cell(&argument["description"])
            )
            .unwrap()
        });
        write!(page, "\n    {}\n", example["description"].as_str().unwrap()).unwrap();
    }
    page
}

fn parameters_page() -> String {
    let mut page = "# Parameters\n\nGive them with `--set NAME=VALUE` or `--params FILE`, as [commands.md](commands.md) shows.\n\n\
                    | Name | Default | Unit | Allowed | Description |\n|---|---|---|---|---|\n"
        .to_owned();
    for parameter in ecglake_analysis::parameters() {
        let cells = [
            parameter.default,
            parameter.unit,
            parameter.allowed,
            parameter.description,
        ]
        .map(|text| cell(&json!(text)));
        writeln!(page, "| `{}` | {} |", parameter.name, cells.join(" | ")).unwrap();
    }
    page
}

#[test]
fn the_reference_pages_are_current() {
    let scratch = checkout();
    for (name, page) in [
        ("columns", columns_page(&scratch)),
        ("functions", functions_page(&scratch)),
        ("parameters", parameters_page()),
    ] {
        let page = format!(
            "<!-- Generated: ECGLAKE_WRITE_DOCS=1 cargo test --release --workspace reference_pages -->\n{page}"
        );
        let path = format!("{PROJECT}/docs/{name}.md");
        if std::env::var_os("ECGLAKE_WRITE_DOCS").is_some() {
            std::fs::write(&path, &page).unwrap();
        }
        assert!(
            std::fs::read_to_string(&path).is_ok_and(|stored| stored == page),
            "{path} is out of date; its first line says how to write it"
        );
    }
}
