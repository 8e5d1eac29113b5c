/** The arguments and options that several commands share. */
import { type Command, Option } from 'commander'
import { invalid } from '../basics/errors.js'
import { toMilliseconds } from '../basics/time.js'
import type { Filter } from '../store/filter.js'
import { someTags } from '../store/writes.js'

export interface CommonOptions {
  collection?: string
  json?: boolean
}

export type FilterOptions = Pick<Filter, 'prefix' | 'pattern' | 'tag' | 'reverse' | 'limit'>

export function collectionOption(help = 'the collection to use, instead of "default"'): Option {
  return new Option('-c, --collection <name>', help)
}

export function jsonOption(help = 'print JSON'): Option {
  return new Option('--json', help)
}

/** Parses to milliseconds, so that a mistake is found before any store is created. */
export function ttlOption(help: string): Option {
  return new Option('--ttl <duration>', `${help}, such as 90s, 10m or never`).argParser((text) => {
    if (/^\d+$/.test(text)) throw invalid('--ttl', `a duration with a unit, such as ${text}s`, text)
    return toMilliseconds(text === 'never' ? null : text, '--ttl')
  })
}

export function tagsOption(): Option {
  const option = new Option('-t, --tag <tag>', 'a tag to evict it by; may be repeated')
  return option.argParser((tag, earlier: string[] | undefined) => {
    someTags([tag], '--tag')
    return repeated(tag, earlier)
  })
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function wholeNumber(
  name: string,
  most = Number.MAX_SAFE_INTEGER,
): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) <= most) return Number(text)
    throw invalid(name, `a whole number${most < 2 ** 32 ? ` up to ${most}` : ''}`, text)
  }
}

export function examples(...lines: string[]): string {
  const typed = lines.map((line) => `  $ ${line.includes('isocache ') ? '' : 'isocache '}${line}`)
  return `\nExamples:\n${typed.join('\n')}`
}

/** A command whose first argument is a location. */
export function storeCommand(program: Command, name: string, description: string): Command {
  return program.command(name).description(description).argument('<location>', 'a path or a URL')
}

/** A {@link storeCommand} on one collection, which can print JSON. */
export function collectionCommand(program: Command, name: string, description: string): Command {
  return storeCommand(program, name, description)
    .addOption(collectionOption())
    .addOption(jsonOption())
}

export function withSelection(command: Command): Command {
  return command
    .option('--prefix <text>', 'only keys that start with this')
    .option('--pattern <glob>', 'only keys that match this; * is any text and ? one character')
    .option('-t, --tag <tag>', 'only entries with this tag')
}

export function filterOf({ prefix, pattern, tag, reverse, limit }: FilterOptions): Filter {
  return { prefix, pattern, tag, reverse, limit }
}
