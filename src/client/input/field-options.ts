import { DEFAULT_FIELD_BYTES, type Field } from '../../protocol/fields'
import { withoutUndefined } from './values'

interface FieldOptions {
  field?: Field | undefined
  maxFiles?: number | undefined
  multiple?: boolean | undefined
  labels?: object | undefined
  messages?: object | undefined
}

/** Fills in an input's options from its `field`. The input's own options override the field's. */
export function withField<Options extends FieldOptions>(options: Options): Options & Pick<FieldOptions, 'multiple'> {
  const { field } = options
  if (!field) return options
  if (!field.name) throw new TypeError('field is one of the fields that defineFields returns, such as fields.photos.')
  const { private: _, presets: __, review: ___, ...defaults } = field
  const { maxFiles = field.maxFiles ?? 1 } = options
  return {
    maxBytes: DEFAULT_FIELD_BYTES,
    multiple: maxFiles > 1,
    ...withoutUndefined(defaults),
    ...(withoutUndefined(options) as Options),
    maxFiles,
    labels: { ...field.labels, ...withoutUndefined(options.labels ?? {}) },
    messages: { ...field.messages, ...withoutUndefined(options.messages ?? {}) },
  }
}
