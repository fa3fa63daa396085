import subprocess

import pytest

from support import program


@pytest.fixture(scope="session")
def libreoffice(tmp_path_factory):
    """Opens files in LibreOffice and saves each as a workbook. Gives the new files."""
    soffice, profile = program("soffice", "libreoffice"), tmp_path_factory.mktemp("profile")

    def resave(*files):
        folder = tmp_path_factory.mktemp("resaved")
        options = f"-env:UserInstallation={profile.as_uri()}", "--headless", "--convert-to", "xlsx", "--outdir", folder
        subprocess.run([soffice, *options, *files], check=True, capture_output=True, timeout=900)
        return [folder / f"{file.stem}.xlsx" for file in files]

    return resave
