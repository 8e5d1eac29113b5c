/** `copy`, `export` and `import`. */

import { type Command, Option } from 'commander'
import { parseLocation } from '../../api/location.js'
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { show } from '../../basics/errors.js'
import { open } from '../../index.js'
import { type Context, contextOf } from '../../store/context.js'
import {
  type CommonOptions,
  collectionOption,
  examples,
  jsonOption,
  storeCommand,
  ttlOption,
} from '../options.js'
import { readSource } from '../sources/source.js'
import type { TextOptions } from '../sources/text.js'
import { withStore } from '../stores.js'
import { countOf } from '../terminal/amounts.js'
import { print, report } from '../terminal/output.js'
import { withProgress } from '../terminal/progress.js'
import { CheckingSink } from '../transfer/checking-sink.js'
import { routeFor } from '../transfer/collections.js'
import { type Dump, dump } from '../transfer/dump.js'
import { toLine } from '../transfer/lines.js'
import { load, Tally } from '../transfer/load.js'
import { Notes } from '../transfer/notes.js'
import { Spool } from '../transfer/spool.js'

type ImportOptions = CommonOptions & TextOptions & { ttl?: number }

export function addTransferCommands(program: Command): void {
  program
    .command('copy')
    .description('copy all entries to another store, of any backend')
    .argument('<from>', 'a path or a URL')
    .argument('<to>', 'a path or a URL')
    .addOption(collectionOption('only this collection'))
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples('copy cache.db redis://localhost:6379', "copy cache.db 'sqlite:big.db?shards=8'"),
    )
    .action(copy)

  storeCommand(program, 'export', 'print all entries as JSON Lines')
    .addOption(collectionOption('only this collection'))
    .addOption(jsonOption('print JSON Lines, as it does anyway'))
    .addHelpText('after', examples('export cache.db > backup.jsonl'))
    .action(exportLines)

  storeCommand(program, 'import', "add entries from JSON Lines, JSON or a Python cache's files")
    .argument('[source]', 'a file or a DiskCache folder; without it, or with -, standard input')
    .addOption(
      collectionOption('the target collection, or the one to import if the source has several'),
    )
    .addOption(jsonOption())
    .addOption(ttlOption('the lifetime of entries that specify none'))
    .addOption(new Option('--format <form>', 'how to read a text file').choices(['jsonl', 'json']))
    .option('--encoding <name>', 'of text that is neither UTF-8 nor UTF-16, such as windows-1252')
    .addHelpText(
      'after',
      examples(
        'import cache.db backup.jsonl',
        'import cache.db settings.json --ttl 30d',
        'import cache.db ~/.cache/my-diskcache',
      ),
    )
    .action(importSource)
}

function chosenCollection(location: string, options: CommonOptions): string | undefined {
  return options.collection ?? parseLocation(location).options.collection
}

function withDump<T>(
  location: string,
  options: CommonOptions,
  use: (contents: Dump) => Promise<T>,
): Promise<T> {
  const onlyOwn = chosenCollection(location, options) !== undefined
  return withStore(location, 'read', options, async (it) => use(await dump(contextOf(it), onlyOwn)))
}

async function copy(from: string, to: string, options: CommonOptions): Promise<void> {
  const [tally, notes] = [new Tally(), new Notes()]
  await withDump(from, options, ({ collections, total, pages }) => {
    const route = routeFor(collections, chosenCollection(to, {}))
    return withStore(to, 'create', {}, (store) =>
      withProgress('Copying', total, (step) =>
        loadNoting(notes, contextOf(store), pages, route, tally, step),
      ),
    )
  })
  await summarize('Copied', tally, notes, options)
}

function exportLines(location: string, options: CommonOptions): Promise<void> {
  return withDump(location, options, ({ total, pages }) => {
    const printAll = async (advance?: (entries: number) => void): Promise<void> => {
      for await (const items of pages) {
        await print(items.map(toLine))
        advance?.(items.length)
      }
    }
    return process.stdout.isTTY ? printAll() : withProgress('Exporting', total, printAll)
  })
}

/** The store is not touched, or even created, until all of the source has been read and checked. */
async function importSource(
  location: string,
  source: string | undefined,
  options: ImportOptions,
): Promise<void> {
  const { prefix, version, maxBytes } = parseLocation(location).options
  // Nothing is written to it: it supplies the rules for keys and sizes.
  const scratch = await open('memory:', { prefix, version, maxBytes })
  const spool = new Spool()
  const [tally, notes] = [new Tally(), new Notes()]
  try {
    const isDiskCache = await withProgress('Reading', undefined, async (advance) => {
      const sink = new CheckingSink(contextOf(scratch), spool, tally, notes, advance)
      const result = await readSource(source ?? '-', { ...options, prefix: prefix ?? '' }, sink)
      sink.finish()
      return result
    })
    const route = routeFor(spool.collections, chosenCollection(location, options), isDiskCache)
    await withStore(location, 'create', options, (store) => {
      const context = { ...contextOf(store), ttl: options.ttl ?? contextOf(store).ttl }
      return withProgress('Importing', spool.count, (advance) =>
        loadNoting(notes, context, spool.pages(), route, tally, advance),
      )
    })
  } finally {
    spool.close()
    await scratch.close()
  }
  await summarize('Imported', tally, notes, options)
}

/** `load`, with a note if the store's limits evict entries meanwhile. */
async function loadNoting(
  notes: Notes,
  ...[context, ...rest]: Parameters<typeof load>
): Promise<void> {
  let evicted = 0
  const emit: Context['emit'] = (name) => {
    if (name === 'evict') evicted++
  }
  await load({ ...context, emit }, ...rest)
  if (evicted > 0) notes.add(`The store's maxBytes or maxEntries evicted ${countOf(evicted)}.`)
}

function summarize(
  verb: string,
  { stored, skipped }: Tally,
  notes: Notes,
  options: CommonOptions,
): Promise<void> {
  const sum = (counts: Map<string, number>): number =>
    [...counts.values()].reduce((a, b) => a + b, 0)
  const names = [...stored.keys()]
  const into = names.some((name) => name !== DEFAULT_COLLECTION)
    ? ` into ${names.length > 5 ? `${names.length} collections` : names.map(show).join(', ')}`
    : ''
  const reasons = [...skipped].map(([reason, count]) => `${count} ${reason}`).join(', ')
  const remarks = notes.list()
  const data = {
    [verb.toLowerCase()]: sum(stored),
    skipped: sum(skipped),
    collections: Object.fromEntries(stored),
    reasons: Object.fromEntries(skipped),
    ...(remarks.length > 0 && { notes: remarks }),
  }
  const line = `${verb} ${countOf(sum(stored))}${into}.${reasons && ` Skipped ${reasons}.`}`
  return report(options, data, [line, ...remarks])
}
