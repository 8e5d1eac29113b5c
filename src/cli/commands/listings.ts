/** `keys`, `head`, `collections`, `stats` and `backends`. */
import { inspect } from 'node:util'
import { type Command, Option } from 'commander'
import type { StoredEntry } from '../../backends/backend.js'
import { need } from '../../backends/capabilities.js'
import { eachPage } from '../../backends/fallbacks.js'
import { messageOf } from '../../basics/errors.js'
import { backends } from '../../index.js'
import { contextOf } from '../../store/context.js'
import { toQuery } from '../../store/filter.js'
import { usersTags } from '../../store/reads.js'
import { decode } from '../../values/decode.js'
import { Format } from '../../values/formats.js'
import { toJson } from '../json.js'
import {
  type CommonOptions,
  collectionCommand,
  examples,
  type FilterOptions,
  filterOf,
  jsonOption,
  storeCommand,
  wholeNumber,
  withSelection,
} from '../options.js'
import { withStore } from '../stores.js'
import { sizeOf, spanOf } from '../terminal/amounts.js'
import { print, report, shown, write } from '../terminal/output.js'
import { table } from '../terminal/table.js'

type ListOptions = CommonOptions & FilterOptions

interface Listed {
  readonly key: string
  readonly entry: StoredEntry
}

const PREVIEW_LENGTH = 1000
const ON_ONE_LINE = { breakLength: Infinity, compact: true, maxStringLength: PREVIEW_LENGTH }

export function addListingCommands(program: Command): void {
  const listing = (name: string, description: string, limit?: number): Command =>
    withSelection(collectionCommand(program, name, description))
      .option('-n, --limit <count>', 'at most this many', wholeNumber('--limit'), limit)
      .option('-r, --reverse', 'last key first')

  listing('keys', 'list keys in order')
    .addOption(new Option('-0, --null', 'end each with NUL, for xargs -0').conflicts('json'))
    .addHelpText('after', examples('keys cache.db', "keys cache.db --pattern 'user:*' --json"))
    .action(keys)

  listing('head', 'show the first entries as a table', 10)
    .addHelpText('after', examples('head cache.db', 'head cache.db -n 50 --tag users'))
    .action(head)

  storeCommand(program, 'collections', 'list the collections that have entries')
    .addOption(jsonOption())
    .addHelpText('after', examples('collections cache.db'))
    .action(async (location: string, options: CommonOptions) => {
      const names = await withStore(location, 'read', {}, (store) => store.collections())
      await report(options, names, names)
    })

  collectionCommand(program, 'stats', 'show how much is stored')
    .addHelpText('after', examples('stats cache.db --json'))
    .action(stats)

  program
    .command('backends')
    .description('list the schemes that a location can have')
    .addOption(jsonOption())
    .addHelpText('after', examples('backends'))
    .action((options: CommonOptions) => report(options, backends(), backends()))
}

/** Visits what the options select, a page at a time. A row has its entry if `values` is set. */
function list(
  location: string,
  options: ListOptions,
  values: boolean,
  visit: (rows: Listed[]) => Promise<void>,
): Promise<void> {
  return withStore(location, 'read', options, async (store) => {
    const context = contextOf(store)
    need(context.backend, 'listing', 'Listing keys')
    const scan = { ...toQuery(context, filterOf(options), 'the listing'), values }
    await eachPage(context.backend, scan, (rows) =>
      visit(rows.map(({ key, entry }) => ({ key: context.keys.decode(key), entry }) as Listed)),
    )
  })
}

/** Prints one JSON array without holding all of it. */
async function listAsJson(
  location: string,
  options: ListOptions,
  values: boolean,
  itemOf: (row: Listed) => string,
): Promise<void> {
  let count = 0
  await list(location, options, values, (rows) =>
    write(shown(rows.map((row) => (count++ === 0 ? '[' : ',') + itemOf(row)).join(''))),
  )
  await print([count === 0 ? '[]' : ']'])
}

function keys(location: string, options: ListOptions & { null?: boolean }): Promise<void> {
  if (options.json) return listAsJson(location, options, false, ({ key }) => JSON.stringify(key))
  const end = options.null ? '\0' : '\n'
  return list(location, options, false, (rows) =>
    write(rows.map(({ key }) => shown(key) + end).join('')),
  )
}

async function head(location: string, options: ListOptions): Promise<void> {
  if (options.json) return listAsJson(location, options, true, rowAsJson)
  const cells = [['KEY', 'VALUE', 'TAGS', 'SIZE', 'EXPIRES']]
  await list(location, options, true, async (rows) => {
    for (const row of rows) {
      const { tags, size, expiresAt } = row.entry
      const left = expiresAt === null ? 'never' : `in ${spanOf(expiresAt - Date.now())}`
      cells.push([row.key, preview(row), usersTags(tags).join(', '), sizeOf(size), left])
    }
  })
  await print(table(cells))
}

// In both forms, a value that cannot be shown must not hide the other rows.
function rowAsJson({ key, entry }: Listed): string {
  const { expiresAt, storedAt, size } = entry
  const details = { expiresAt, storedAt, tags: usersTags(entry.tags), size }
  try {
    return toJson({ key, value: decode(entry, key), ...details })
  } catch (error) {
    return toJson({ key, error: messageOf(error), ...details })
  }
}

function preview({ key, entry }: Listed): string {
  if (entry.format === Format.json) return String(entry.value.slice(0, PREVIEW_LENGTH))
  try {
    return inspect(decode(entry, key), ON_ONE_LINE)
  } catch (error) {
    return `(${messageOf(error)})`
  }
}

function stats(location: string, options: CommonOptions): Promise<void> {
  return withStore(location, 'read', options, async (store) => {
    const { backend, collection } = contextOf(store)
    need(backend, 'listing', 'stats')
    const { entries, bytes } = await store.stats()
    const volume = await store.volume()
    const rows = [
      ['backend', backend.name],
      ['collection', collection],
      ['entries', String(entries)],
      ['bytes', sizeOf(bytes)],
      ['volume', sizeOf(volume)],
    ]
    const data = { backend: backend.name, collection, entries, bytes, volume }
    await report(options, data, table(rows))
  })
}
