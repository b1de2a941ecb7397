import {
  createElement,
  forwardRef,
  type InputHTMLAttributes,
  useEffect,
  useImperativeHandle,
  useRef,
  useState,
  useSyncExternalStore,
} from 'react'
import type { EnhanceOptions } from '../browser/input/enhance'
import { attachView, type InputView } from '../browser/input/input-view'
import { addStyles } from '../browser/input/styles'
import { withField } from '../client/input/field-options'
import { givenFiles, rootMarkup } from '../client/input/markup'
import { CSS } from '../client/input/styles'
import { asImageTypes } from '../protocol/grants'
import { render } from './render'
import { useBeforePaint, useUploads } from './use-upload'

export interface AttacheInputProps
  extends EnhanceOptions,
    Omit<InputHTMLAttributes<HTMLInputElement>, keyof EnhanceOptions | 'type' | 'children'> {}

/** The props that are our options, and not attributes of the file input. The type checks that none is missing. */
const OPTIONS: Record<keyof EnhanceOptions, true> = {
  accept: true,
  defaultValue: true,
  direct: true,
  edit: true,
  editorPicture: true,
  field: true,
  labels: true,
  layout: true,
  maxBytes: true,
  maxFiles: true,
  maxRequestBytes: true,
  messages: true,
  name: true,
  onBusy: true,
  onChange: true,
  onUploaded: true,
  params: true,
  reorder: true,
  shrink: true,
  thumbnail: true,
  unstyled: true,
  url: true,
  value: true,
  viewUrl: true,
  withCredentials: true,
}

const never = () => (): void => {}

/**
 * `enhanceFileInput` as a component. `className` and `style` go on its wrapper, and other props and `ref` on the input. A server
 * component may render it, and `params` may be a server action.
 */
export const AttacheInput = /* @__PURE__ */ forwardRef<HTMLInputElement, AttacheInputProps>(
  function AttacheInput(given, ref) {
    const props = withField(given)
    const { className, style, nonce, required, ...rest } = props
    const { accept, unstyled, form } = props
    const [uploads, latest] = useUploads(props, ({ multiple }) => !multiple)
    const input = useRef<HTMLInputElement>(null)
    const view = useRef<InputView>(undefined)
    useImperativeHandle(ref, () => input.current as HTMLInputElement)

    // React renders the list only once. After that, `attachView` updates its elements, and React does not touch them.
    const [first] = useState(() => ({
      root: render(rootMarkup(props)),
      required: required && givenFiles(props).length === 0,
    }))
    // True on the server and during hydration. Such a page needs a `<style>` element, because no script has added the CSS.
    const isFromServer = useSyncExternalStore(
      never,
      () => false,
      () => true,
    )

    useBeforePaint(() => {
      if (!unstyled) addStyles(input.current?.getRootNode() as Document)
      view.current?.refresh()
    })
    useEffect(() => {
      const element = input.current as HTMLInputElement
      const attached = attachView(element, element.nextElementSibling as HTMLElement, uploads, latest)
      view.current = attached
      return () => {
        view.current = undefined
        attached.detach()
      }
    }, [uploads, latest, form])

    return createElement(
      'div',
      { className, style },
      isFromServer &&
        !unstyled &&
        // A browser hides the nonce attribute from scripts, so React would report a hydration mismatch.
        createElement('style', { nonce, suppressHydrationWarning: true, dangerouslySetInnerHTML: { __html: CSS } }),
      createElement('input', {
        ...Object.fromEntries(Object.entries(rest).filter(([name]) => !Object.hasOwn(OPTIONS, name))),
        type: 'file',
        accept: accept && asImageTypes(String(accept)),
        required: first.required,
        'data-attache': '',
        ref: input,
      }),
      first.root,
    )
  },
)
