import { logOut } from '@/app/login/actions'
import { Avatar } from '@/components/avatar'
import { FileField } from '@/components/file-field'
import { SaveForm } from '@/components/save-form'
import { Tiles } from '@/components/tiles'
import { attache } from '@/lib/attache'
import { publishedListings } from '@/lib/database'
import { fields, QUOTA_MB } from '@/lib/fields'
import { requireSeller } from '@/lib/session'
import { deleteAccount, saveShop } from './actions'

export default async function Shop() {
  const seller = await requireSeller('/shop')
  const [listings, { bytes, files }] = await Promise.all([publishedListings(seller), attache.usage(seller.id)])
  const megabytes = bytes / 2 ** 20
  return (
    <div className="editor">
      <SaveForm key={seller.id} save={saveShop.bind(null, seller.id)}>
        <div className="heading">
          <Avatar seller={seller} size={96} />
          <h1>Your shop</h1>
        </div>
        <label>
          Name
          <input name="name" defaultValue={seller.name} required maxLength={60} />
        </label>
        <FileField
          field={fields.avatar}
          saved={seller.avatar}
          label="A photo of you"
          hint="Press Edit to crop it. What you crop away is deleted when you save."
        />
      </SaveForm>
      <section>
        <h2>Your listings</h2>
        {listings.length > 0 ? <Tiles listings={listings} /> : <p>You have nothing for sale yet.</p>}
      </section>
      <section>
        <h2>Your files</h2>
        <p id="usage">
          {files} {files === 1 ? 'file takes' : 'files take'} {megabytes.toFixed(1)} MB of your {QUOTA_MB} MB. Uploads
          that you did not save count for two days.
        </p>
        <meter value={megabytes} max={QUOTA_MB} aria-labelledby="usage" />
        {files > 0 && (
          <a href="/shop/files" className="button plain">
            Download my files
          </a>
        )}
      </section>
      <section>
        <h2>Your account</h2>
        <form action={logOut}>
          <button type="submit" className="button plain">
            Log out
          </button>
        </form>
        <details>
          <summary>Delete my account</summary>
          <form action={deleteAccount.bind(null, seller.id)} className="actions">
            <p>Your listings and all your files are deleted too. This cannot be undone.</p>
            <button type="submit" className="button">
              Delete everything
            </button>
          </form>
        </details>
      </section>
    </div>
  )
}
