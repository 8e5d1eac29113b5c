/** Work that waits until this thread has stopped writing to a file, or exits. */
// The global timers of Deno cannot be told to let the process exit.
import { clearTimeout, setTimeout } from 'node:timers'

/** Milliseconds without a write. */
const IDLE_AFTER = 1000
/** Milliseconds after which more writes do not put a task off. */
const LONGEST_DELAY = 10_000
/** Milliseconds for which an exiting process waits for the lock. */
const EXIT_TIMEOUT = 250

interface IdleTask {
  owner: object
  /** Returns false if the lock could not be taken within `timeout`. */
  run(timeout: number): boolean
  readonly timer: NodeJS.Timeout
  readonly since: number
}

/** One for each file: a later store's task does the work of an earlier one's. */
const tasks = new Map<string, IdleTask>()

/** Schedules `run`, or puts it off again. It does not keep the process alive. */
export function runWhenIdle(path: string, owner: object, run: IdleTask['run']): void {
  const task = tasks.get(path)
  if (task) {
    task.owner = owner
    task.run = run
    if (performance.now() - task.since < LONGEST_DELAY) task.timer.refresh()
    return
  }
  if (tasks.size === 0) process.on('exit', runAll)
  const timer = setTimeout(runDue, IDLE_AFTER, path).unref()
  tasks.set(path, { owner, run, timer, since: performance.now() })
}

export function cancelIdleTask(path: string, owner: object): void {
  const task = tasks.get(path)
  if (task?.owner !== owner) return
  clearTimeout(task.timer)
  tasks.delete(path)
  if (tasks.size === 0) process.off('exit', runAll)
}

function runDue(path: string): void {
  const { owner, run } = tasks.get(path) as IdleTask
  cancelIdleTask(path, owner)
  if (!run(0)) runWhenIdle(path, owner, run)
}

function runAll(): void {
  const deadline = performance.now() + EXIT_TIMEOUT
  for (const { run } of [...tasks.values()]) run(deadline - performance.now())
}
