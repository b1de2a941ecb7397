// Importing this file defines `<attache-input>`. On a server it does nothing.
import { type AttacheInputElement, elementClass } from './element'

export type { AttacheInputElement }

declare global {
  interface HTMLElementTagNameMap {
    'attache-input': AttacheInputElement
  }
}

if (globalThis.customElements && !customElements.get('attache-input'))
  customElements.define('attache-input', elementClass())
