import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process'
import { once } from 'node:events'

export interface Program {
  readonly child: ChildProcess
  /** Rejects with the program's last output if it exits before {@link kill}. */
  readonly failed: Promise<never>
  /** Sends SIGKILL to the program and to the processes that it started. */
  kill(): Promise<void>
}

/** Starts a program in a process group of its own, with pipes as descriptors 2, 3 and 4. */
export function startProgram(path: string, args: string[], env = {}): Program {
  const options: SpawnOptions = {
    detached: true,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'pipe', 'pipe', 'pipe'],
  }
  const child = spawn(path, args, options)
  let output = ''
  let killed = false
  child.stderr.on('data', (text) => {
    output = (output + text).slice(-4000)
  })
  for (const pipe of child.stdio) pipe?.on('error', () => {})
  const exited = once(child, 'exit')
  const failed = exited.then(([code]) => {
    if (!killed) throw new Error(`${path} exited with ${code}:\n${output}`)
    return new Promise<never>(() => {})
  })
  failed.catch(() => {})
  const killGroup = () => {
    killed = true
    try {
      process.kill(-child.pid, 'SIGKILL')
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
  }
  process.once('exit', killGroup)
  return {
    child,
    failed,
    async kill() {
      process.off('exit', killGroup)
      if (!killed) killGroup()
      await exited
    },
  }
}
