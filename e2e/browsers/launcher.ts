import type { Program } from './process.js'

export interface LaunchOptions {
  /** The folder of the browser's data, which outlives its processes. */
  readonly profile: string
  /** One tab opens for each. */
  readonly urls: string[]
  /** Opens a private window. */
  readonly private?: boolean
  /** Limits the origin's storage to this many bytes. */
  readonly quota?: number
}

export interface RunningBrowser extends Pick<Program, 'failed' | 'kill'> {
  /** Freezes or resumes the tab of `urls[index]`. Only Chromium does that on request. */
  setFrozen?(index: number, frozen: boolean): Promise<void>
}

export interface Launcher {
  readonly name: 'Chromium' | 'Firefox' | 'WebKit'
  /** What to install, if the browser is missing. */
  readonly missing: string | undefined
  launch(options: LaunchOptions): Promise<RunningBrowser>
}
