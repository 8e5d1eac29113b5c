/** `run`, which memoizes the output of another program. */
import { spawn } from 'node:child_process'
import { constants } from 'node:os'
import { basename } from 'node:path'
import type { Readable } from 'node:stream'
import type { Command } from 'commander'
import { ignore } from '../../basics/awaitable.js'
import { hasCode, messageOf, show } from '../../basics/errors.js'
import { MAX_VALUE_BYTES } from '../../basics/limits.js'
import { hashKey } from '../../values/hash-key.js'
import { invocationOf } from '../batch-files.js'
import { STOP_SIGNALS } from '../exit.js'
import {
  collectionOption,
  examples,
  repeated,
  storeCommand,
  tagsOption,
  ttlOption,
} from '../options.js'
import { openStore } from '../stores.js'
import { readStandardInput, textOrBytes } from '../terminal/input.js'
import { warn, write } from '../terminal/output.js'

interface RunOptions {
  collection?: string
  ttl?: number
  tag?: string[]
  env?: string[]
  stdin?: boolean
  anywhere?: boolean
  refresh?: boolean
}

interface Output {
  readonly stdout: string | Uint8Array
  readonly stderr: string | Uint8Array
}

/** The exit codes that a shell uses. */
const CANNOT_RUN = 126
const NO_SUCH_PROGRAM = 127
const KILLED = 128

export function addRunCommand(program: Command): void {
  storeCommand(program, 'run', "run a command, or repeat its last success's output")
    .usage('[options] <location> -- <command...>')
    .argument('<command...>', 'a program and its arguments; no shell reads them')
    .addOption(collectionOption())
    .addOption(ttlOption('how long the output is cached'))
    .addOption(tagsOption())
    .option('--env <name>', 'a variable that the output depends on; may be repeated', repeated)
    .option('--stdin', 'pass standard input on, and let the output depend on it')
    .option('--anywhere', 'the output does not depend on the working folder')
    .option('--refresh', 'run it even if there is stored output')
    .addHelpText(
      'after',
      examples(
        'run ~/.cache/shell.db --ttl 10m -- kubectl get namespaces',
        "run cache.db --ttl 1h --env LANG -- sh -c 'du -s * | sort -n'",
      ),
    )
    .action(run)
}

async function run(location: string, words: string[], options: RunOptions): Promise<void> {
  const [name = '', ...args] = words
  const input = options.stdin ? await readStandardInput() : undefined
  const variables = Object.fromEntries((options.env ?? []).map((it) => [it, process.env[it]]))
  const folder = options.anywhere ? undefined : process.cwd()
  const key = `run:${basename(name)}:${hashKey([words, folder, variables, input])}`

  const settings = { collection: options.collection, onCorrupt: 'reset' } as const
  const store = await openStore(location, 'create', settings).catch(goOnWithoutCache)
  try {
    const stored = options.refresh ? undefined : await store?.get(key).catch(goOnWithoutCache)
    if (isOutput(stored)) {
      await write(stored.stderr, process.stderr)
      return await write(stored.stdout)
    }
    const output = await execute(name, args, input)
    if (!output) return
    await store?.set(key, output, { ttl: options.ttl, tags: options.tag }).catch(goOnWithoutCache)
  } finally {
    await store?.close()
  }
}

/** As in memoize, if the store fails, the program still runs. */
function goOnWithoutCache(error: unknown): undefined {
  if (hasCode(error, 'INVALID_ARGUMENT')) throw error
  warn(`Continuing without the cache. ${messageOf(error)}`)
}

function isOutput(value: unknown): value is Output {
  const { stdout, stderr } = Object(value)
  return [stdout, stderr].every((it) => typeof it === 'string' || it instanceof Uint8Array)
}

/** Shows the program's output as it comes, adopts its exit code, and returns what may be cached. */
async function execute(name: string, args: string[], input?: Buffer): Promise<Output | undefined> {
  const invocation = invocationOf(name, args)
  const child = spawn(invocation.program, invocation.args, {
    stdio: [input ? 'pipe' : 'ignore', 'pipe', 'pipe'],
    windowsVerbatimArguments: invocation.verbatim,
  })
  child.stdin?.on('error', ignore).end(input)
  let interrupted = false
  const forward = (signal: NodeJS.Signals): void => {
    interrupted = true
    child.kill(signal)
  }
  for (const signal of STOP_SIGNALS) process.on(signal, forward)
  const ending = new Promise<number>((resolve) => {
    child.on('close', (code, signal) =>
      resolve(signal ? KILLED + constants.signals[signal] : (code ?? 1)),
    )
    child.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      warn(`Cannot run ${show(name)}: ${code === 'ENOENT' ? 'there is no such program.' : message}`)
      resolve(code === 'ENOENT' ? NO_SUCH_PROGRAM : CANNOT_RUN)
    })
  })
  // Its output is a socket, whose closing would reach it as an error rather than as this signal.
  const hangUp = (): void => forward(process.platform === 'win32' ? 'SIGTERM' : 'SIGPIPE')
  const [stdout, stderr, code] = await Promise.all([
    tee(child.stdout as Readable, process.stdout, hangUp),
    tee(child.stderr as Readable, process.stderr, hangUp),
    ending,
  ])
  process.exitCode = code
  // A program may handle a signal by exiting with 0, its work half done.
  const whole = code === 0 && !interrupted && stdout !== undefined && stderr !== undefined
  return whole ? { stdout, stderr } : undefined
}

/** Copies a stream, and returns all that it held unless that is too much to store. */
async function tee(
  from: Readable,
  to: NodeJS.WriteStream,
  hangUp: () => void,
): Promise<string | Uint8Array | undefined> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of from) {
    length += chunk.length
    if (length <= MAX_VALUE_BYTES) chunks.push(chunk)
    await write(chunk, to).catch((error) => {
      hangUp()
      throw error
    })
  }
  if (length <= MAX_VALUE_BYTES) return textOrBytes(Buffer.concat(chunks))
  warn(`The output is not cached, since it is longer than ${MAX_VALUE_BYTES} bytes.`)
  return undefined
}
