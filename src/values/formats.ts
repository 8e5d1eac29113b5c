/** The `format` of a stored entry. The numbers are on disk, and never change meaning. */
export const Format = {
  /** JSON text. */
  json: 0,
  /** devalue's text. */
  rich: 1,
  /** The length of devalue's text (4 bytes, little-endian), the text, then its binary parts. */
  packed: 2,
  Uint8Array: 3,
  Buffer: 4,
  ArrayBuffer: 5,
} as const

/** Added to a format when the value is what the user's serializer returned. */
export const SERIALIZED = 16

export interface Encoded {
  readonly format: number
  readonly value: string | Uint8Array
}
