'use server'

import { revalidatePath } from 'next/cache'
import { redirect } from 'next/navigation'
import { attache } from '@/lib/attache'
import { createDraft, deleteOwnListing, findOwnListing, retryOnConflict, updateListing } from '@/lib/database'
import { changedText, failed, type Outcome } from '@/lib/forms'
import { centsOf } from '@/lib/price'
import { currentSeller, requireSeller } from '@/lib/session'

/** A listing has its id and its seller before its form shows. So saving twice cannot make two, and nobody else can take the id. */
export async function startListing(): Promise<void> {
  const id = await createDraft(await requireSeller('/shop'))
  redirect(`/listings/${id}/edit`)
}

export async function saveListing(id: string, form: FormData): Promise<Outcome> {
  const seller = await currentSeller()
  if (!seller) return { status: 'logged-out' }

  // Drizzle leaves a column as it is if the new value is undefined.
  const price = changedText(form, 'price', 20)
  const text = {
    title: changedText(form, 'title', 80),
    description: changedText(form, 'description', 2000),
    cents: price === undefined ? undefined : centsOf(price),
  }
  if (Number.isNaN(text.cents)) return failed('Please write the price as a number, such as 12.50.')

  return retryOnConflict(async () => {
    const listing = await findOwnListing(seller, id)
    if (!listing) return failed('This listing was deleted, or you are logged in as another seller.')
    if (!(text.title ?? listing.title)) return failed('Please give it a title.')

    const { photos, video, invoice } = listing
    const { problems } = await attache.save(
      form,
      { subject: seller.id, record: `listing/${id}`, before: { photos, video, invoice } },
      (files) => updateListing(listing, { ...text, ...files }),
    )
    revalidatePath('/', 'layout')
    return { status: 'saved', problems }
  })
}

export async function deleteListing(id: string): Promise<void> {
  const listing = await deleteOwnListing(await requireSeller(`/listings/${id}`), id)
  // The row is deleted first, so a failure here cannot leave a listing with missing files.
  if (listing) await attache.delete([...listing.photos, listing.video, listing.invoice])
  revalidatePath('/', 'layout')
  redirect('/shop')
}
