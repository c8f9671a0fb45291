// The flags of the commands that work on a database. Each loads its code only when it runs.
import { type Command, Option } from 'commander'
import { QUERY_MODES } from '../../ts/driver/connection-string.js'
import { addConnectionOptions } from './connection.js'
import { collect, commaList, examples, integerFrom } from './options.js'

const lazy =
  <Args extends unknown[]>(load: () => Promise<{ run(...args: Args): Promise<void> }>) =>
  async (...args: Args): Promise<void> =>
    (await load()).run(...args)

const choice = (flags: string, description: string, choices: readonly string[]): Option =>
  new Option(flags, description).choices(choices)

function addSqlCommand(program: Command): void {
  addConnectionOptions(program.command('sql'))
    .description('run a query and stream its rows')
    .argument('[query]', 'the text; without it and --file, standard input is read')
    .option('-f, --file <path>', 'read the query from a file; several run in turn', collect)
    .option('-p, --param <name[:Type]=value>', 'a named parameter; can be repeated', collect)
    .addOption(
      new Option('-a, --arg <value>', 'the value of the next ? or $1; can be repeated')
        .argParser(collect)
        .conflicts('param'),
    )
    .addOption(
      choice('--format <format>', 'how to write the rows', ['table', 'jsonl', 'json', 'csv', 'arrow']).default('table'),
    )
    .option('--no-escape-formulas', 'in CSV, put no apostrophe before text that looks like a formula')
    .option('--wide', 'do not cut cells to fit the terminal')
    .addOption(new Option('--explain', 'show the plan as a tree, and run nothing').conflicts(['mode', 'format']))
    .addOption(choice('--mode <mode>', 'which service runs the query', QUERY_MODES))
    .option('--timeout-ms <ms>', 'give up after this long', integerFrom(1))
    .option('--idempotent', 'retry even when the query may have been applied')
    .addHelpText(
      'after',
      examples(
        "ydb-wasm sql 'SELECT * FROM users WHERE id = $id' -p id:Uint64=7",
        'ydb-wasm sql -f schema.sql -f seed.sql',
      ),
    )
    .action(lazy(() => import('./sql.js')))
}

function addImportCommand(program: Command): void {
  addConnectionOptions(program.command('import'))
    .description('upsert the rows of a file into a table')
    .argument('<table>', 'an existing table, whose columns give the types')
    .argument('[file]', 'CSV, TSV, JSON Lines, a JSON array or Arrow, also gzip or zstd (default: standard input)')
    .addOption(
      choice('--format <format>', 'what the file holds (default: from its content)', [
        'csv',
        'tsv',
        'jsonl',
        'json',
        'arrow',
      ]),
    )
    .option('--dry-run', 'check every row, and write nothing')
    .option('--columns <names>', 'write only these columns, separated by commas', commaList)
    .option('--skip-rows <count>', 'leave out the first rows, as when going on after a failure', integerFrom(0))
    .option('--concurrency <count>', 'requests in flight; with 1, the last row with a key wins', integerFrom(1, 64), 4)
    .option('--encoding <name>', 'such as windows-1251 (default: UTF-8 or UTF-16)')
    .option('--delimiter <text>', 'what separates fields (default: a comma, semicolon, tab or |, by the header)')
    .option('--no-header', 'the fields are in the order of --columns, or else of the table')
    .option('--no-quotes', 'a quotation mark is a character like any other')
    .option('--null <text>', 'an unquoted field that means NULL; can be repeated', collect)
    .option('--trim', 'drop the spaces around unquoted text')
    .addOption(choice('--decimal <mark>', 'the decimal mark, which settles 1,234', ['point', 'comma']))
    .addOption(choice('--date-order <order>', 'day or month first, which settles 03/04/2024', ['dmy', 'mdy']))
    .option('--time-zone <name>', 'the zone of times that name none, such as Europe/Berlin (default: UTC)')
    .addOption(
      choice('--epoch <unit>', 'what a number in a date column counts', [
        'seconds',
        'milliseconds',
        'microseconds',
        'excel',
      ]),
    )
    .addHelpText(
      'after',
      examples('ydb-wasm import users users.csv', 'ydb-wasm import events events.jsonl.gz --dry-run'),
    )
    .action(lazy(() => import('./import/run.js')))
}

function addExportCommand(program: Command): void {
  addConnectionOptions(program.command('export'))
    .description('write a snapshot of a table, in a form that import restores exactly')
    .argument('<table>')
    .option('-o, --out <path>', 'the file to write; .gz and .zst compress it (default: standard output)')
    .addOption(
      choice('--format <format>', "(default: by the file's name, or else csv)", ['csv', 'jsonl', 'json', 'arrow']),
    )
    .option('--columns <names>', 'only these columns, separated by commas', commaList)
    .option('--escape-formulas', 'for a spreadsheet: put an apostrophe before CSV text that looks like a formula')
    .addHelpText('after', examples('ydb-wasm export users > users.csv', 'ydb-wasm export events -o events.jsonl.zst'))
    .action(lazy(() => import('./export.js')))
}

function addSchemeCommands(program: Command): void {
  addConnectionOptions(program.command('ls'))
    .description('list the tables, topics and directories in a directory')
    .argument('[path]', 'the directory (default: the database)')
    .option('-R, --recursive', 'also list what is in each directory')
    .option('-a, --all', 'also list names that start with a dot')
    .addOption(choice('--format <format>', 'how to write the list', ['table', 'jsonl', 'json', 'csv']).default('table'))
    .addHelpText('after', examples('ydb-wasm ls', 'ydb-wasm ls shop --recursive'))
    .action(lazy(() => import('./ls.js')))

  addConnectionOptions(program.command('describe'))
    .description("show a table's columns and indexes, a topic's consumers and partitions, or a directory")
    .argument('<path>')
    .addOption(choice('--format <format>', 'how to write it', ['text', 'json']).default('text'))
    .addHelpText('after', examples('ydb-wasm describe users'))
    .action(lazy(() => import('./describe.js')))
}

function addGenCommand(program: Command): void {
  addConnectionOptions(program.command('gen'))
    .description('write TypeScript types for tables')
    .argument('[files...]', 'SQL files, or folders of migrations; without them, the database is read')
    .option('-o, --out <path>', 'the file to write (default: standard output)')
    .option('--check', 'write nothing, and fail if the file is stale')
    .option('-t, --table <pattern>', 'only these tables, where * is any text; can be repeated', collect)
    .option('--exclude <pattern>', 'not these tables; can be repeated', collect)
    .option('--prefix <directory>', 'the directory that table names start at')
    .option('--rename <[table.]column=name>', 'name a column differently; can be repeated', collect)
    .option('--omit <[table.]column>', 'leave a column out; can be repeated', collect)
    .option('--camel-case', 'name columns in camelCase')
    .addOption(new Option('--int64 <form>', 'how Int64 and Uint64 are read').choices(['bigint', 'number']))
    .addOption(new Option('--timestamp <form>', 'how Timestamp is read').choices(['date', 'micros']))
    .addOption(new Option('--json <form>', 'how JSON is read').choices(['parsed', 'exact', 'view', 'text']))
    .addOption(new Option('--yson <form>', 'how YSON is read').choices(['bytes', 'parsed']))
    .addHelpText(
      'after',
      examples('ydb-wasm gen --out src/tables.ts', 'ydb-wasm gen migrations/ --out src/tables.ts --check'),
    )
    .action(lazy(() => import('./gen.js')))
}

export function addDatabaseCommands(program: Command): void {
  for (const add of [addSqlCommand, addImportCommand, addExportCommand, addSchemeCommands, addGenCommand]) add(program)
}
