/** `evict`, `clear`, `expire`, `check` and `compact`. */
import type { Command } from 'commander'
import type { Store } from '../../api/store.js'
import { hasCode } from '../../basics/errors.js'
import { Exit } from '../exit.js'
import {
  type CommonOptions,
  collectionCommand,
  examples,
  jsonOption,
  storeCommand,
} from '../options.js'
import { withStore } from '../stores.js'
import { countOf, sizeOf } from '../terminal/amounts.js'
import { report } from '../terminal/output.js'

export function addUpkeepCommands(program: Command): void {
  collectionCommand(program, 'evict', 'remove the entries that have a tag')
    .argument('<tag>')
    .addHelpText('after', examples('evict cache.db users'))
    .action((location: string, tag: string, options: CommonOptions) =>
      removeFrom(location, options, (store) => store.evict(tag)),
    )

  collectionCommand(program, 'clear', 'remove all entries of a collection')
    .addHelpText('after', examples('clear cache.db --collection users'))
    .action((location: string, options: CommonOptions) =>
      removeFrom(location, options, (store) => store.clear()),
    )

  collectionCommand(program, 'expire', 'remove the expired entries of a collection now')
    .addHelpText('after', examples('expire cache.db'))
    .action((location: string, options: CommonOptions) =>
      removeFrom(location, options, (store) => store.expire()),
    )

  storeCommand(program, 'check', 'look for damage; exit with 1 if there is any')
    .addOption(jsonOption())
    .option('--fix', 'repair it, keeping every entry that can be read')
    .addHelpText('after', examples('check cache.db', 'check cache.db --fix'))
    .action(check)

  collectionCommand(program, 'compact', 'free unused space')
    .addHelpText('after', examples('compact cache.db'))
    .action(compact)
}

export async function removeFrom(
  location: string,
  options: CommonOptions,
  remove: (store: Store) => Promise<number>,
): Promise<void> {
  const removed = await withStore(location, 'change', options, remove)
  await report(options, { removed }, [`Removed ${countOf(removed)}.`])
}

async function check(location: string, options: CommonOptions & { fix?: boolean }): Promise<void> {
  const problems = await withStore(location, 'read', {}, (store) => store.check()).catch(
    (error) => {
      if (hasCode(error, 'CORRUPT')) return [error.message]
      throw error
    },
  )
  const damaged = problems.length > 0
  const fixed = damaged && options.fix === true
  if (fixed) {
    await withStore(location, 'change', { onCorrupt: 'reset' }, (it) => it.check({ fix: true }))
  } else if (damaged) {
    process.exitCode = Exit.no
  }
  const verdict = fixed ? 'Fixed.' : damaged ? 'Use --fix to repair this.' : 'No problems found.'
  await report(options, { problems, fixed }, [...problems, verdict])
}

async function compact(location: string, options: CommonOptions): Promise<void> {
  const { before, after } = await withStore(location, 'change', options, async (store) => {
    const before = await store.volume()
    await store.compact()
    return { before, after: await store.volume() }
  })
  await report(options, { before, after }, [
    `Compacted from ${sizeOf(before)} to ${sizeOf(after)}.`,
  ])
}
