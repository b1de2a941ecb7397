import Link from 'next/link'
import { notFound } from 'next/navigation'
import { saveListing } from '@/app/listings/actions'
import { FileField } from '@/components/file-field'
import { SaveForm } from '@/components/save-form'
import { findOwnListing } from '@/lib/database'
import { fields } from '@/lib/fields'
import { PRICE_PATTERN, priceOf } from '@/lib/price'
import { requireSeller } from '@/lib/session'

export default async function EditListing({ params }: { params: Promise<{ id: string }> }) {
  const { id } = await params
  const listing = (await findOwnListing(await requireSeller(`/listings/${id}/edit`), id)) ?? notFound()
  const isDraft = listing.version === 0
  return (
    <SaveForm save={saveListing.bind(null, id)} link={!isDraft && <Link href={`/listings/${id}`}>View listing</Link>}>
      <h1>{isDraft ? 'Sell something' : 'Edit your listing'}</h1>
      <div className="pair">
        <label>
          Title
          <input name="title" defaultValue={listing.title} required maxLength={80} />
        </label>
        <label>
          Price ($)
          <input
            name="price"
            defaultValue={isDraft ? '' : priceOf(listing.cents)}
            required
            inputMode="decimal"
            pattern={PRICE_PATTERN}
            title="A price, such as 12.50"
          />
        </label>
      </div>
      <label>
        Description
        <textarea name="description" defaultValue={listing.description} rows={3} maxLength={2000} />
      </label>
      <FileField
        field={fields.photos}
        saved={listing.photos}
        label="Photos"
        hint="The first is the cover. Put them in order, and set a focus for each thumbnail."
      />
      <FileField field={fields.video} saved={listing.video} label="Video" hint="If you have one, up to 200 MB." />
      <FileField
        field={fields.invoice}
        saved={listing.invoice}
        label="Invoice"
        hint="A PDF for your own records. Only you can open it."
      />
    </SaveForm>
  )
}
