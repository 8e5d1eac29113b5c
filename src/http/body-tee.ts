import { ignore } from '../basics/awaitable.js'
import { concat } from '../basics/bytes.js'
import { waitForStore } from './waiting.js'

/** How far a body that is not being kept is read ahead of its fastest reader. */
const READ_AHEAD = 64 * 1024

/** What to do with a body that is worth keeping. */
export interface BodySink {
  readonly limit: number
  /** Called once: with the whole body, or with nothing if it was cut off or too long. Never fails. */
  readonly finish: (body?: Uint8Array<ArrayBuffer>) => Promise<void>
}

interface Reader {
  readonly controller: ReadableStreamDefaultController<Uint8Array>
  readonly forget: () => void
}

/** Passes one body on to any number of readers as it arrives, and keeps a copy up to a limit. */
export class BodyTee {
  /** Whether the body is worth keeping even if nobody reads it. */
  inBackground: boolean
  /** Whether the body broke off. */
  hasFailed = false
  readonly #readers = new Set<Reader>()
  readonly #abandoned = new AbortController()
  /** All that has arrived, for as long as all of it is kept. */
  #chunks: Uint8Array[] | undefined = []
  #wake: () => void = ignore

  constructor(background = false) {
    this.inBackground = background
  }

  /** Aborts when nobody wants the body any more. */
  get signal(): AbortSignal {
    return this.#abandoned.signal
  }

  /** Whether a new reader would get the body from its start. */
  get isOpen(): boolean {
    return this.#chunks !== undefined && !this.signal.aborted
  }

  /** A stream of the body, which fails if `signal` aborts. */
  open(signal?: AbortSignal): ReadableStream<Uint8Array> {
    let reader: Reader
    const abort = (): void => {
      reader.controller.error(signal?.reason)
      this.#leave(reader, signal?.reason)
    }
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (controller) => {
        reader = { controller, forget: () => signal?.removeEventListener('abort', abort) }
        this.#readers.add(reader)
        signal?.addEventListener('abort', abort)
        for (const chunk of this.#chunks ?? []) controller.enqueue(new Uint8Array(chunk))
      },
      pull: () => this.#wake(),
      cancel: (reason) => this.#leave(reader, reason),
    }
    return new ReadableStream(source, { highWaterMark: READ_AHEAD, size: ({ length }) => length })
  }

  /** Reads `body` to its end. It never fails: the readers get the failure. */
  async run(body: ReadableStream<Uint8Array> | null, sink?: BodySink): Promise<void> {
    if (!sink) this.#drop(sink)
    try {
      if (body) await this.#pump(body.getReader(), sink)
      const whole = sink && this.#chunks && concat(this.#chunks)
      this.#chunks = undefined
      if (whole) await waitForStore(sink.finish(whole))
      this.#end((controller) => controller.close())
    } catch (error) {
      this.hasFailed = true
      this.#drop(sink)
      this.#end((controller) => controller.error(error))
    }
  }

  async #pump(source: ReadableStreamDefaultReader<Uint8Array>, sink?: BodySink): Promise<void> {
    const { signal } = this
    const cancel = (): void => void source.cancel(signal.reason).catch(ignore)
    if (signal.aborted) cancel()
    signal.addEventListener('abort', cancel)
    for (let length = 0; ; ) {
      const { done, value } = await source.read()
      signal.throwIfAborted()
      if (done) return
      if (!ArrayBuffer.isView(value)) throw new TypeError('A body must be a stream of bytes.')
      length += value.length
      // Copies, because a reader may change or transfer its chunk, and a source may reuse its own.
      for (const { controller } of this.#readers) controller.enqueue(new Uint8Array(value))
      if (sink && length > sink.limit) this.#drop(sink)
      this.#chunks?.push(new Uint8Array(value))
      while (!this.#chunks && !signal.aborted && !this.#hasWaitingReader()) {
        await new Promise<void>((wake) => {
          this.#wake = wake
        })
      }
    }
  }

  #hasWaitingReader(): boolean {
    return [...this.#readers].some(({ controller }) => (controller.desiredSize ?? 0) > 0)
  }

  /** Stops keeping the body. With no reader either, it is of no more use. */
  #drop(sink: BodySink | undefined): void {
    if (this.#chunks) void sink?.finish()
    this.#chunks = undefined
    if (this.#readers.size === 0) this.#abandoned.abort()
  }

  #leave(reader: Reader, reason: unknown): void {
    reader.forget()
    if (!this.#readers.delete(reader) || this.#readers.size > 0) return
    if (!this.inBackground || !this.#chunks) this.#abandoned.abort(reason)
    this.#wake()
  }

  #end(end: (controller: Reader['controller']) => void): void {
    for (const { controller, forget } of this.#readers) {
      forget()
      end(controller)
    }
    this.#readers.clear()
  }
}
