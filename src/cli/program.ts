import { createRequire } from 'node:module'
import { Command } from 'commander'
import { CacheError } from '../basics/errors.js'
import { addEntryCommands } from './commands/entries.js'
import { addListingCommands } from './commands/listings.js'
import { addLiveCommands } from './commands/live.js'
import { addRunCommand } from './commands/run.js'
import { addTransferCommands } from './commands/transfers.js'
import { addUpkeepCommands } from './commands/upkeep.js'
import { collectionOption, examples, jsonOption } from './options.js'
import { warn } from './terminal/output.js'

const EXAMPLES = examples(
  'set cache.db greeting hello --ttl 1h',
  'get cache.db greeting',
  'head cache.db --collection users',
  'copy cache.db redis://localhost:6379',
  'run cache.db --ttl 10m -- npm outdated',
  'help import',
)

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)('isocache/package.json')
  const program = new Command('isocache')
    .description(
      'Read, change and copy a cache, even while an app has it open.\n' +
        "A location is a path or a URL, such as cache.db or 'sqlite:cache.db?prefix=app'.",
    )
    .version(version)
    .addOption(collectionOption())
    .addOption(jsonOption())
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => warn(text.replace(/^error: /, '')) })
    .configureHelp({
      subcommandTerm: (it) => `${it.name()} ${it.usage().replace(/^\[options\] ?/, '')}`,
    })
    .addHelpText('after', EXAMPLES)
    .hook('preAction', handDownOptions)

  addEntryCommands(program.commandsGroup('Entries:'))
  addListingCommands(program.commandsGroup('Looking inside:'))
  addLiveCommands(program)
  addUpkeepCommands(program.commandsGroup('Upkeep:'))
  addTransferCommands(program.commandsGroup('Moving data:'))
  addRunCommand(program.commandsGroup('Other:'))
  return program.helpCommand(true)
}

/** `--collection` and `--json` may also come before the name of a command that takes them. */
function handDownOptions(program: Command, command: Command): void {
  for (const [name, value] of Object.entries(program.opts())) {
    if (!command.options.some((option) => option.attributeName() === name)) {
      throw new CacheError('INVALID_ARGUMENT', `${command.name()} does not take --${name}.`)
    }
    command.setOptionValue(name, command.getOptionValue(name) ?? value)
  }
}
