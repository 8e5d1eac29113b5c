/** `get`, `set` and `delete`. */
import { inspect } from 'node:util'
import { type Command, Option } from 'commander'
import { bytesOf } from '../../basics/bytes.js'
import { asCacheError, CacheError, show } from '../../basics/errors.js'
import { encodingOf } from '../../platform/text-files.js'
import { analyzeValue } from '../../values/analyze-value.js'
import { Exit } from '../exit.js'
import { parseJson, toJson } from '../json.js'
import {
  type CommonOptions,
  collectionCommand,
  collectionOption,
  examples,
  jsonOption,
  storeCommand,
  tagsOption,
  ttlOption,
} from '../options.js'
import { withStore } from '../stores.js'
import { readStandardInput, textOrBytes } from '../terminal/input.js'
import { print, shown, warn, write } from '../terminal/output.js'
import { removeFrom } from './upkeep.js'

interface GetOptions extends CommonOptions {
  raw?: boolean
}

interface SetOptions extends CommonOptions {
  ttl?: number
  tag?: string[]
  bytes?: boolean
}

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null }

export function addEntryCommands(program: Command): void {
  collectionCommand(program, 'get', 'print a value; exit with 1 if there is none')
    .argument('<key>')
    .addOption(new Option('--raw', 'add no line break to text').conflicts('json'))
    .addHelpText('after', examples('get cache.db greeting', 'get cache.db logo > logo.png'))
    .action(get)

  storeCommand(program, 'set', 'store a value')
    .argument('<key>')
    .argument('[value]', 'text, kept as typed; without it, or with -, standard input')
    .addOption(collectionOption())
    .addOption(jsonOption('read the value as JSON'))
    .addOption(new Option('--bytes', 'store bytes, even if they are text').conflicts('json'))
    .addOption(ttlOption('how long the entry lives'))
    .addOption(tagsOption())
    .addHelpText(
      'after',
      examples(
        'set cache.db greeting hello --ttl 1h',
        `set cache.db user:1 '{"name":"Ada"}' --json --tag users`,
        'set cache.db logo < logo.png',
      ),
    )
    .action(set)

  collectionCommand(program, 'delete', 'remove entries by key')
    .argument('<keys...>')
    .addHelpText('after', examples('delete cache.db user:1 user:2'))
    .action((location: string, keys: string[], options: CommonOptions) =>
      removeFrom(location, options, (store) => store.deleteMany(keys)),
    )
}

async function get(location: string, key: string, options: GetOptions): Promise<void> {
  const entry = await withStore(location, 'read', options, (store) => store.entry(key))
  if (!entry) {
    warn(`There is no entry with the key ${show(key)}.`)
    process.exitCode = Exit.no
    return
  }
  const { value } = entry
  const { isTTY } = process.stdout
  if (options.json) return print([jsonOf(value, key)])
  if (value instanceof Uint8Array || value instanceof ArrayBuffer) {
    return isTTY ? print([inspect(Buffer.from(bytesOf(value)))]) : write(bytesOf(value))
  }
  if (value instanceof Blob && !isTTY) return write(new Uint8Array(await value.arrayBuffer()))
  const text = typeof value === 'string' ? value : describe(value, isTTY)
  return write(shown(options.raw || text.endsWith('\n') ? text : `${text}\n`, '\n\t'))
}

function describe(value: unknown, indented: boolean): string {
  if (!analyzeValue(value, undefined, true).json) return inspect(value, IN_FULL)
  return JSON.stringify(value, undefined, indented ? 2 : undefined)
}

function jsonOf(value: unknown, key: string): string {
  try {
    return toJson(value)
  } catch (cause) {
    const message = `The value of ${show(key)} has no JSON form. Leave out --json, or use export.`
    throw new CacheError('UNSERIALIZABLE', message, { cause })
  }
}

async function set(
  location: string,
  key: string,
  typed: string | undefined,
  options: SetOptions,
): Promise<void> {
  const bytes =
    typed === undefined || typed === '-' ? await readStandardInput() : Buffer.from(typed)
  const value = toValue(bytes, options)
  const { ttl, tag: tags } = options
  await withStore(location, 'create', options, (store) => store.set(key, value, { ttl, tags }))
}

function toValue(bytes: Buffer, options: SetOptions): unknown {
  if (options.json) return readJson(bytes)
  return options.bytes ? new Uint8Array(bytes) : textOrBytes(bytes)
}

function readJson(bytes: Uint8Array): unknown {
  try {
    return parseJson(new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes))
  } catch (error) {
    throw asCacheError(error, 'INVALID_ARGUMENT', 'With --json the value must be JSON')
  }
}
