/**
 * Node's own classes, for the CommonJS build to use in place of the globals of these names. Jest's
 * jsdom environment runs that build, and has none of them.
 */
export { ReadableStream } from 'node:stream/web'
export { TextDecoder, TextEncoder } from 'node:util'
