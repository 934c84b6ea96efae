; The Windows installer. `cargo xtask package` defines VERSION, FILES, OUT and ICON.

; Where NSIS can make a 64-bit installer it does, since a Wine may have no 32-bit half.
!if /FileExists "${NSISDIR}/Stubs/lzma_solid-amd64-unicode"
  Target amd64-unicode
!else
  Target x86-unicode
!endif

!include MUI2.nsh

!define REGISTERED "Software\Microsoft\Windows\CurrentVersion\Uninstall\Bowline"
!define VST3 "$COMMONFILES64\VST3\Bowline.vst3"
!define CLAP "$COMMONFILES64\CLAP\Bowline.clap"

Name "Bowline ${VERSION}"
OutFile "${OUT}"
InstallDir "$PROGRAMFILES64\Bowline"
RequestExecutionLevel admin
SetCompressor /SOLID lzma
; The plugins and the programs are mostly the same bytes, which so large a dictionary finds.
SetCompressorDictSize 64
ManifestDPIAware true
BrandingText " "
; A plugin that a running DAW holds must not be left at its old version unnoticed.
AllowSkipFiles off
FileErrorText "" "Bowline cannot write$\n$\n$0$\n$\nClose your DAW and Bowline, and press Retry."

VIProductVersion "${VERSION}.0"
VIAddVersionKey ProductName Bowline
VIAddVersionKey FileDescription "Bowline's installer"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey LegalCopyright "MIT and CC BY-SA 4.0"

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_COMPONENTSPAGE_NODESC
!define MUI_COMPONENTSPAGE_TEXT_TOP "Close your DAW first. The plugins go where every DAW looks for them."
!define MUI_FINISHPAGE_TEXT "Open Bowline from the Start menu, or let your DAW scan its plugins and put Bowline on the violin's track."
!define MUI_FINISHPAGE_LINK "Open the manual"
!define MUI_FINISHPAGE_LINK_LOCATION "$INSTDIR\manual\index.html"
!insertmacro MUI_PAGE_COMPONENTS
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

Section "The app, the command and the manual"
  SectionIn RO
  SetRegView 64
  SetShellVarContext all
  SetOutPath "$INSTDIR"
  File "${FILES}\bowline.exe" "${FILES}\bowline-app.exe" "${FILES}\LICENSE.txt"
  File /oname=bowline.ico "${ICON}"
  RMDir /r "$INSTDIR\manual"
  SetOutPath "$INSTDIR\manual"
  File /r "${FILES}\manual\*"
  RMDir /r "$INSTDIR\web"
  SetOutPath "$INSTDIR\web"
  File /r "${FILES}\web\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"

  SetOutPath "$INSTDIR"
  CreateDirectory "$SMPROGRAMS\Bowline"
  CreateShortcut "$SMPROGRAMS\Bowline\Bowline.lnk" "$INSTDIR\bowline-app.exe" "" "$INSTDIR\bowline.ico"
  CreateShortcut "$SMPROGRAMS\Bowline\Bowline manual.lnk" "$INSTDIR\manual\index.html"
  ; A console that knows the command, so that the system's PATH is left alone.
  CreateShortcut "$SMPROGRAMS\Bowline\Bowline command line.lnk" "$SYSDIR\cmd.exe" \
    '/K set "PATH=$INSTDIR;%PATH%" & cd /D "%USERPROFILE%" & "$INSTDIR\bowline" --help'

  WriteRegStr HKLM "${REGISTERED}" DisplayName Bowline
  WriteRegStr HKLM "${REGISTERED}" DisplayVersion "${VERSION}"
  WriteRegStr HKLM "${REGISTERED}" DisplayIcon "$INSTDIR\bowline.ico"
  WriteRegStr HKLM "${REGISTERED}" Publisher Bowline
  WriteRegStr HKLM "${REGISTERED}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegDWORD HKLM "${REGISTERED}" NoModify 1
  WriteRegDWORD HKLM "${REGISTERED}" NoRepair 1
SectionEnd

Section "VST3 plugin"
  SetOutPath "${VST3}"
  File /r "${FILES}\Bowline.vst3\*"
SectionEnd

Section "CLAP plugin"
  SetOutPath "$COMMONFILES64\CLAP"
  File "${FILES}\Bowline.clap"
SectionEnd

; The player's takes and the app's settings stay.
Section Uninstall
  SetRegView 64
  SetShellVarContext all
  RMDir /r /REBOOTOK "${VST3}"
  Delete /REBOOTOK "${CLAP}"
  RMDir /r "$SMPROGRAMS\Bowline"
  RMDir /r "$INSTDIR\manual"
  RMDir /r "$INSTDIR\web"
  Delete /REBOOTOK "$INSTDIR\bowline.exe"
  Delete /REBOOTOK "$INSTDIR\bowline-app.exe"
  Delete "$INSTDIR\bowline.ico"
  Delete "$INSTDIR\LICENSE.txt"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  DeleteRegKey HKLM "${REGISTERED}"
SectionEnd
