/** How the process ends. */

/** Exit codes, as in grep: a script can tell "no" from a failure. */
export const Exit = { no: 1, failed: 2 } as const

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** Keeps the process running until it is told to stop, or until `start` calls `fail`. */
export async function untilStopped(start: (fail: (error: unknown) => void) => void): Promise<void> {
  const keepAlive = setInterval(() => {}, 2 ** 30)
  try {
    await new Promise((resolve, reject) => {
      for (const signal of STOP_SIGNALS) process.once(signal, resolve)
      start(reject)
    })
  } finally {
    clearInterval(keepAlive)
  }
}
